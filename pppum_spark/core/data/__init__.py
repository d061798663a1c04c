"""Arrays that hold transactions, and the compiler that makes loops over them fast."""
