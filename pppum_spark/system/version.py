"""The package's version, which the driver and its workers must share."""

VERSION = "0.5.0"
