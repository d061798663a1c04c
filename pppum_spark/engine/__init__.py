"""The Spark session, its working storage, and the traffic between driver and workers."""
