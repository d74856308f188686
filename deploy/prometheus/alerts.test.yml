# promtool test rules deploy/prometheus/alerts.test.yml
# Samples are a minute apart. Replica "a" has the trouble; the others come close and must stay quiet.
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: a replica that stays away is down, and one that restarts is not
    interval: 1m
    input_series:
      - { series: 'up{job="mirw", instance="a"}', values: 1 0x5 }
      - { series: 'up{job="mirw", instance="b"}', values: 1 1 1 0 1 1 }
    alert_rule_test:
      - { alertname: MirwDown, eval_time: 2m, exp_alerts: [] }
      - alertname: MirwDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw, instance: a }
            exp_annotations:
              summary: Prometheus cannot scrape a replica, or knows of none.

  - name: having no target at all is down
    interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: MirwDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw }
            exp_annotations:
              summary: Prometheus cannot scrape a replica, or knows of none.

  - name: a lost broker raises one alert, not two
    interval: 1m
    input_series:
      - { series: 'mirw_broker_up{job="mirw", instance="a"}', values: 0x20 }
      - { series: 'mirw_ready{job="mirw", instance="a"}', values: 0x20 }
      - { series: 'mirw_broker_up{job="mirw", instance="b"}', values: 1x20 }
      - { series: 'mirw_ready{job="mirw", instance="b"}', values: 1x20 }
    alert_rule_test:
      - alertname: MirwBrokerUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw, instance: a }
            exp_annotations:
              summary: The brokers do not answer. /healthz gives the cause.
      - { alertname: MirwNotReady, eval_time: 20m, exp_alerts: [] }

  - name: a registry that is away holds the input
    interval: 1m
    input_series:
      - { series: 'mirw_schema_registry_up{job="mirw", instance="a"}', values: 0x5 }
      - { series: 'mirw_schema_registry_up{job="mirw", instance="b"}', values: 1x5 }
    alert_rule_test:
      - alertname: MirwSchemaRegistryUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw, instance: a }
            exp_annotations:
              summary: The input is held for want of a schema. /healthz gives the cause.

  - name: catching up may take a quarter of an hour
    interval: 1m
    input_series:
      - { series: 'mirw_broker_up{job="mirw", instance="a"}', values: 1x20 }
      - { series: 'mirw_ready{job="mirw", instance="a"}', values: 0x20 }
    alert_rule_test:
      - { alertname: MirwNotReady, eval_time: 14m, exp_alerts: [] }
      - alertname: MirwNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: A replica's answers may be out of date. /readyz gives the cause.

  - name: waiting events with no progress are a stall; a busy or an idle replica is not
    interval: 1m
    input_series:
      - { series: 'mirw_consumer_lag{job="mirw", instance="a"}', values: 50x10 }
      - { series: 'mirw_events_total{job="mirw", instance="a", outcome="applied"}', values: 900x10 }
      - { series: 'mirw_consumer_lag{job="mirw", instance="b"}', values: 50x10 }
      - { series: 'mirw_events_total{job="mirw", instance="b", outcome="applied"}', values: 0+60x10 }
      - { series: 'mirw_events_total{job="mirw", instance="b", outcome="rejected"}', values: 0x10 }
      - { series: 'mirw_consumer_lag{job="mirw", instance="c"}', values: 0x10 }
      - { series: 'mirw_events_total{job="mirw", instance="c", outcome="applied"}', values: 900x10 }
    alert_rule_test:
      - { alertname: MirwIngestStalled, eval_time: 2m, exp_alerts: [] }
      - alertname: MirwIngestStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw, instance: a }
            exp_annotations:
              summary: Events are waiting, and none is being applied.

  - name: undelivered lists with no progress are a stall; a backlog that is worked on is not
    interval: 1m
    input_series:
      - { series: 'mirw_refresh_backlog{job="mirw", instance="a"}', values: 0x10 }
      - { series: 'mirw_output_pending{job="mirw", instance="a"}', values: 7x10 }
      - { series: 'mirw_lists_refreshed_total{job="mirw", instance="a"}', values: 900x10 }
      - { series: 'mirw_refresh_backlog{job="mirw", instance="b"}', values: 5000x10 }
      - { series: 'mirw_output_pending{job="mirw", instance="b"}', values: 7x10 }
      - { series: 'mirw_lists_refreshed_total{job="mirw", instance="b"}', values: 0+60x10 }
      - { series: 'mirw_refresh_backlog{job="mirw", instance="c"}', values: 0x10 }
      - { series: 'mirw_output_pending{job="mirw", instance="c"}', values: 0x10 }
      - { series: 'mirw_lists_refreshed_total{job="mirw", instance="c"}', values: 900x10 }
    alert_rule_test:
      - alertname: MirwPublishingStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw, instance: a }
            exp_annotations:
              summary: Lists are stale or undelivered, and none is being refreshed.

  - name: one burst of refused queries is let pass, and a steady stream is not
    interval: 1m
    input_series:
      - { series: 'mirw_queries_refused_total{job="mirw", instance="a"}', values: 0 40x10 50+10x10 }
    alert_rule_test:
      - { alertname: MirwQueriesRefused, eval_time: 7m, exp_alerts: [] }
      - alertname: MirwQueriesRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw }
            exp_annotations:
              summary: Queries are being refused. Add replicas, or read the output topic instead.

  - name: lag must last
    interval: 1m
    input_series:
      - { series: 'mirw_consumer_lag{job="mirw", instance="a"}', values: 250000x15 }
      - { series: 'mirw_consumer_lag{job="mirw", instance="b"}', values: 900000x5 0x9 }
    alert_rule_test:
      - { alertname: MirwLagging, eval_time: 9m, exp_alerts: [] }
      - alertname: MirwLagging
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: A replica is 250k events behind its input.

  - name: publishing is slow once a tenth of events take over five seconds
    interval: 1m
    input_series:
      - { series: 'mirw_publish_delay_seconds_bucket{job="mirw", instance="a", le="5"}', values: 0+100x15 1590+90x20 }
      - { series: 'mirw_publish_delay_seconds_bucket{job="mirw", instance="a", le="30"}', values: 0+100x36 }
      - { series: 'mirw_publish_delay_seconds_bucket{job="mirw", instance="a", le="+Inf"}', values: 0+100x36 }
    alert_rule_test:
      - { alertname: MirwPublishingSlow, eval_time: 15m, exp_alerts: [] }
      - alertname: MirwPublishingSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw }
            exp_annotations:
              summary: Over 1% of events take more than 5 s to reach their lists. Add threads or replicas.

  - name: agreement that is high, or not audited yet, is not low
    interval: 1m
    input_series:
      - { series: 'mirw_agreement_ratio{job="mirw", instance="a"}', values: 0.6x20 }
      - { series: 'mirw_agreement_ratio{job="mirw", instance="b"}', values: 0.85x20 }
      - { series: 'mirw_agreement_ratio{job="mirw", instance="c"}', values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN }
    alert_rule_test:
      - { alertname: MirwAgreementLow, eval_time: 14m, exp_alerts: [] }
      - alertname: MirwAgreementLow
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: Published lists hold 60% of the exact ones. Add threads or replicas.

  - name: two replicas that reject the same records raise one alert
    interval: 1m
    input_series:
      - { series: 'mirw_events_total{job="mirw", instance="a", outcome="applied"}', values: 0+95x20 }
      - { series: 'mirw_events_total{job="mirw", instance="a", outcome="rejected"}', values: 0+5x20 }
      - { series: 'mirw_events_total{job="mirw", instance="b", outcome="applied"}', values: 0+95x20 }
      - { series: 'mirw_events_total{job="mirw", instance="b", outcome="rejected"}', values: 0+5x20 }
    alert_rule_test:
      - alertname: MirwRejectingEvents
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw }
            exp_annotations:
              summary: 5% of records cannot be read. The log and the dead-letter topic say why.

  - name: a rare bad record, or no input, raises none
    interval: 1m
    input_series:
      - { series: 'mirw_events_total{job="mirw", instance="b", outcome="applied"}', values: 0+1000x20 }
      - { series: 'mirw_events_total{job="mirw", instance="b", outcome="rejected"}', values: 0+1x20 }
      - { series: 'mirw_events_total{job="mirw", instance="c", outcome="applied"}', values: 0x20 }
      - { series: 'mirw_events_total{job="mirw", instance="c", outcome="rejected"}', values: 0x20 }
    alert_rule_test:
      - { alertname: MirwRejectingEvents, eval_time: 15m, exp_alerts: [] }

  - name: a checkpoint grows old, but not without a state directory
    interval: 1m
    input_series:
      - { series: 'mirw_checkpoint_age_seconds{job="mirw", instance="a"}', values: 0+60x25 }
      - { series: 'mirw_checkpoint_age_seconds{job="mirw", instance="b"}', values: 45x25 }
      - { series: 'mirw_checkpoint_age_seconds{job="mirw", instance="c"}', values: 0x25 }
    alert_rule_test:
      - { alertname: MirwCheckpointOld, eval_time: 15m, exp_alerts: [] }
      - alertname: MirwCheckpointOld
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: State has not been saved for over 15 minutes, so a restart has more input to read again.

  - name: checkpoints fail again and again, not once
    interval: 1m
    input_series:
      - { series: 'mirw_checkpoint_failures_total{job="mirw", instance="a"}', values: 0+1x10 }
      - { series: 'mirw_checkpoint_failures_total{job="mirw", instance="b"}', values: 0 0 0 1x7 }
    alert_rule_test:
      - alertname: MirwCheckpointsFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: Checkpoints cannot be written. /healthz gives the cause.

  - name: the store stays away, or is away for a moment
    interval: 1m
    input_series:
      - { series: 'mirw_checkpoint_upload_failures_total{job="mirw", instance="a"}', values: 0+1x20 }
      - { series: 'mirw_checkpoint_upload_failures_total{job="mirw", instance="b"}', values: 0x15 1x4 }
    alert_rule_test:
      - alertname: MirwCheckpointStoreFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: Checkpoints do not reach the store, so a new replica may not be able to start. /healthz gives the cause.

  - name: history, lists and deletes are lost
    interval: 1m
    input_series:
      - { series: 'mirw_graph_incomplete{job="mirw", instance="a"}', values: 1x5 }
      - { series: 'mirw_graph_incomplete{job="mirw", instance="b"}', values: 0x5 }
      - { series: 'mirw_output_expiring{job="mirw", instance="a"}', values: 0 0 1x3 }
      - { series: 'mirw_deletes_unmatched_total{job="mirw", instance="a"}', values: 0x3 2 2 }
    alert_rule_test:
      - { alertname: MirwListsExpire, eval_time: 3m, exp_alerts: [] }
      - { alertname: MirwDeletesLost, eval_time: 3m, exp_alerts: [] }
      - alertname: MirwGraphIncomplete
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw, instance: a }
            exp_annotations:
              summary: A replica's graph lacks records that were deleted before it read them. /healthz says more.
      - alertname: MirwListsExpire
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, job: mirw }
            exp_annotations:
              summary: The output topic lets lists expire. Set its cleanup.policy to compact.
      - alertname: MirwDeletesLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw }
            exp_annotations:
              summary: Tombstones or deletes cannot be matched to links, which therefore stay. The log says what to change.

  - name: writes keep failing
    interval: 1m
    input_series:
      - { series: 'mirw_writes_failed_total{job="mirw", instance="a"}', values: 0+3x10 }
      - { series: 'mirw_writes_failed_total{job="mirw", instance="b"}', values: 4x10 }
    alert_rule_test:
      - { alertname: MirwWritesFailing, eval_time: 3m, exp_alerts: [] }
      - alertname: MirwWritesFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: mirw, instance: a }
            exp_annotations:
              summary: Posted events get status 503. The reply gives the cause.
