"""The Intrawave server: it takes streams of samples, keeps their monitors, and stores and delivers their alerts."""
