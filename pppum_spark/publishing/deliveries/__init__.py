"""A release that grows by deliveries, and the private state that remembers them."""
