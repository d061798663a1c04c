import sys

from pppum_spark.cli import main

sys.exit(main())
