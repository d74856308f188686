# Every replica reads all input, so what describes the input is taken with max, never with sum.
groups:
  - name: mirw-availability
    rules:
      - alert: MirwDown
        expr: up{job="mirw"} == 0 or absent(up{job="mirw"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Prometheus cannot scrape a replica, or knows of none.

      - alert: MirwBrokerUnreachable
        expr: mirw_broker_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The brokers do not answer. /healthz gives the cause.

      - alert: MirwSchemaRegistryUnreachable
        expr: mirw_schema_registry_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The input is held for want of a schema. /healthz gives the cause.

      - alert: MirwNotReady
        expr: mirw_ready == 0 and mirw_broker_up == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A replica's answers may be out of date. /readyz gives the cause.

      - alert: MirwIngestStalled
        expr: mirw_consumer_lag > 0 and sum without (outcome) (rate(mirw_events_total[2m])) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: Events are waiting, and none is being applied.

      - alert: MirwPublishingStalled
        expr: mirw_refresh_backlog + mirw_output_pending > 0 and rate(mirw_lists_refreshed_total[2m]) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: Lists are stale or undelivered, and none is being refreshed.

      - alert: MirwQueriesRefused
        expr: sum by (job) (rate(mirw_queries_refused_total[2m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Queries are being refused. Add replicas, or read the output topic instead.

  - name: mirw-freshness
    rules:
      - alert: MirwLagging
        expr: mirw_consumer_lag > 100000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A replica is {{ $value | humanize }} events behind its input."

      - alert: MirwPublishingSlow
        expr: histogram_quantile(0.99, sum by (job, le) (rate(mirw_publish_delay_seconds_bucket[5m]))) > 5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of events take more than 5 s to reach their lists. Add threads or replicas.

      # The ratio is NaN until the first audit, and NaN is below nothing.
      - alert: MirwAgreementLow
        expr: mirw_agreement_ratio < 0.8
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Published lists hold {{ $value | humanizePercentage }} of the exact ones. Add threads or replicas."

  - name: mirw-data
    rules:
      - alert: MirwRejectingEvents
        expr: |
          max by (job) (
            sum without (outcome) (rate(mirw_events_total{outcome="rejected"}[5m]))
            / sum without (outcome) (rate(mirw_events_total[5m]))
          ) > 0.01
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of records cannot be read. The log and the dead-letter topic say why."

      # The age is 0 without a state directory. Keep the limit well above --checkpoint-every.
      - alert: MirwCheckpointOld
        expr: mirw_checkpoint_age_seconds > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: State has not been saved for over 15 minutes, so a restart has more input to read again.

      - alert: MirwCheckpointsFailing
        expr: increase(mirw_checkpoint_failures_total[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Checkpoints cannot be written. /healthz gives the cause.

      - alert: MirwCheckpointStoreFailing
        expr: increase(mirw_checkpoint_upload_failures_total[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Checkpoints do not reach the store, so a new replica may not be able to start. /healthz gives the cause.

      - alert: MirwGraphIncomplete
        expr: mirw_graph_incomplete == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A replica's graph lacks records that were deleted before it read them. /healthz says more.

      - alert: MirwListsExpire
        expr: max by (job) (mirw_output_expiring) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The output topic lets lists expire. Set its cleanup.policy to compact.

      - alert: MirwDeletesLost
        expr: max by (job) (increase(mirw_deletes_unmatched_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Tombstones or deletes cannot be matched to links, which therefore stay. The log says what to change.

      - alert: MirwWritesFailing
        expr: increase(mirw_writes_failed_total[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Posted events get status 503. The reply gives the cause.
