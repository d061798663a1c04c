"""`pppum forget` for spark-submit: pass this file, then the command's options."""

import sys

from pppum_spark.cli import main

if __name__ == "__main__":
    sys.argv[1:1] = ["forget", "--discreet"]
    sys.exit(main())
