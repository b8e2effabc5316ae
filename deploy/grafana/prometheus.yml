# What the dashboard beside this file needs. The token needs the scope `read`.
scrape_configs:
  # List every node.
  - job_name: intrawave
    static_configs:
      - targets: ["127.0.0.1:8000"]

  # Any node answers for all streams, so list one, or the load balancer.
  - job_name: intrawave-streams
    metrics_path: /v1/metrics
    scrape_interval: 15s
    authorization:
      credentials_file: intrawave.token
    static_configs:
      - targets: ["127.0.0.1:8000"]
