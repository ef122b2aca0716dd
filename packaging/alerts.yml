# Prometheus rules, for a scrape job named lostd.
groups:
  - name: lostd
    rules:
      - alert: LostdDown
        expr: up{job="lostd"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer" }
      - alert: LostdHasNoMappings
        expr: lostd_mappings == 0 and (lostd_data_revision > 0 or max_over_time(lostd_mappings[1d]) > 0)
        labels: { severity: critical }
        annotations: { summary: "Every mapping was removed or has expired. See lostd history." }
      - alert: LostdPanicked
        expr: increase(lostd_panics_total[10m]) > 0
        labels: { severity: critical }
        annotations: { summary: "A request ended in internalError. The log has the place." }
      - alert: LostdDatabaseLost
        expr: lostd_database_up == 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Calls are routed from the last good data, and changes do not arrive" }
      - alert: LostdRevisionsDiffer
        expr: max by (job) (lostd_data_revision) != min by (job) (lostd_data_revision)
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The nodes of one cluster serve different data" }
      - alert: LostdDefaultRoutes
        expr: sum by (instance) (rate(lostd_default_routes_total[15m])) > 0.01 * sum by (instance) (rate(lostd_requests_total[15m]))
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Over 1% of queries fall outside every boundary. Run lostd check." }
      - alert: LostdUpstreamFailing
        expr: rate(lostd_upstream_requests_total{outcome!="reply"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Another LoST server is silent or failing" }
      - alert: LostdRefusing
        expr: rate(lostd_refusals_total{reason=~"overloaded|evicted"}[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Costly work or connections are being turned away" }
      - alert: LostdSyncBacklog
        expr: lostd_sync_backlog > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.peer }} has not taken our changes. See lostd sync status." }
      - alert: LostdSyncChangeWaits
        expr: lostd_sync_pending > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A changed URI waits for approval. See lostd sync pending." }
      - alert: LostdDeliveryWaits
        expr: lostd_deliveries_waiting > 0
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "An agency's file waits for an operator. See Agencies in the console." }
      - alert: LostdLosesLogEvents
        expr: increase(lostd_log_events_total{outcome!="logged"}[10m]) > 0
        labels: { severity: critical }
        annotations: { summary: "Events for {{ $labels.logger }} are lost or doubted: {{ $labels.outcome }}" }
      - alert: LostdLoggerDown
        expr: lostd_logger_up == 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Events for {{ $labels.logger }} wait in the spool" }
      - alert: LostdReloadFailed
        expr: increase(lostd_failed_reloads_total[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "The configuration on disk is not the one in use" }
      - alert: LostdCertificateRunsOut
        expr: lostd_certificate_days_left < 21
        labels: { severity: warning }
        annotations: { summary: "The certificate for {{ $labels.role }} has {{ $value }} days left" }
