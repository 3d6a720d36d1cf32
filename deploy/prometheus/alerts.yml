# Each alert has an entry in docs/runbook.md, and a test in alerts_test.yml.
groups:
  - name: muster
    rules:
      - alert: MusterDown
        expr: absent(muster_ready{job="muster"} == 1)
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No replica is taking calls.
          runbook: docs/runbook.md#musterdown

      - alert: MusterReplicaDown
        expr: up{job="muster"} == 0 or muster_ready{job="muster"} == 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A replica is unreachable or not ready.
          runbook: docs/runbook.md#musterreplicadown

      - alert: MusterInternalErrors
        expr: sum by (instance, method) (increase(muster_rpcs_total{code="INTERNAL"}[10m])) > 0
        labels: {severity: page}
        annotations:
          summary: A call failed inside the service, or its answer was withheld.
          runbook: docs/runbook.md#musterinternalerrors

      - alert: MusterDispatchSlow
        expr: >-
          histogram_quantile(0.99, sum by (instance, le)
          (rate(muster_rpc_duration_seconds_bucket{method="DispatchService/Recommend"}[5m]))) > 0.25
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Over 1 in 100 recommendations take more than 250 ms.
          runbook: docs/runbook.md#musterdispatchslow

      - alert: MusterRefusingDispatch
        expr: >-
          sum by (instance)
          (rate(muster_rpcs_total{code=~"RESOURCE_EXHAUSTED|UNAVAILABLE",method=~"DispatchService/Recommend|StateService/RecordEvents"}[2m]))
          > 0
        for: 3m
        labels: {severity: page}
        annotations:
          summary: Recommendations or writes are being turned away.
          runbook: docs/runbook.md#musterrefusingdispatch

      - alert: MusterLogFailing
        expr: muster_log_failing == 1
        for: 1m
        labels: {severity: page}
        annotations:
          summary: The log cannot be used, so nothing is being recorded.
          runbook: docs/runbook.md#musterlogfailing

      - alert: MusterLogBacklog
        expr: muster_log_waiting_writes > 200
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Writes are queuing for the log.
          runbook: docs/runbook.md#musterlogbacklog

      - alert: MusterReplicaLagging
        expr: muster_replica_lag_seconds > 10
        for: 1m
        labels: {severity: page}
        annotations:
          summary: A replica is answering from an old picture.
          runbook: docs/runbook.md#musterreplicalagging

      - alert: MusterRegionOutdated
        expr: muster_region_outdated == 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Replicas serve different imports of the region.
          runbook: docs/runbook.md#musterregionoutdated

      - alert: MusterPlanStale
        expr: min by (planner) (muster_plan_stale_seconds) > 300
        for: 1m
        labels: {severity: page}
        annotations:
          summary: A plan has been out of date for five minutes.
          runbook: docs/runbook.md#musterplanstale

      - alert: MusterPlannerFailing
        expr: muster_planner_failing == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: A planner keeps failing.
          runbook: docs/runbook.md#musterplannerfailing

      - alert: MusterWorkersDying
        expr: sum by (instance) (increase(muster_worker_losses_total[15m])) > 2
        labels: {severity: ticket}
        annotations:
          summary: Workers are being killed or running out of memory.
          runbook: docs/runbook.md#musterworkersdying

      - alert: MusterClusterUnavailable
        expr: muster_cluster_unavailable == 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Long solves run on the server, as the Dask cluster is away.
          runbook: docs/runbook.md#musterclusterunavailable

      - alert: MusterCoverageLow
        expr: min(muster_coverage_ratio) < 0.5 * max(max_over_time(muster_coverage_ratio[1d]))
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Coverage is under half of its best in the last day.
          runbook: docs/runbook.md#mustercoveragelow

      - alert: MusterShortfalls
        expr: sum(increase(muster_recommendation_shortfalls_total[15m])) > 5
        labels: {severity: ticket}
        annotations:
          summary: Recommendations keep falling short of what is needed.
          runbook: docs/runbook.md#mustershortfalls

      - alert: MusterTaskDead
        expr: muster_dead_tasks > 0
        labels: {severity: page}
        annotations:
          summary: A part of the server has died, and it is unready.
          runbook: docs/runbook.md#mustertaskdead

      - alert: MusterDroppingLogLines
        expr: increase(muster_dropped_log_lines_total[10m]) > 0
        labels: {severity: ticket}
        annotations:
          summary: The server's log lines are being lost.
          runbook: docs/runbook.md#musterdroppingloglines

      - alert: MusterCertificateRefused
        expr: muster_certificate_refused == 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: The TLS files on disk cannot be used.
          runbook: docs/runbook.md#mustercertificaterefused

      - alert: MusterCertificateExpiring
        expr: muster_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: The TLS certificate ends within a week.
          runbook: docs/runbook.md#mustercertificateexpiring

      - alert: MusterArrivalsDrifting
        expr: |
          muster_arrivals_checked >= 100 and ignoring (outcome)
            (muster_arrival_outcome_ratio{outcome="late"} > 0.2 or muster_arrival_outcome_ratio{outcome="inside"} < 0.65)
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: Units are not arriving when Muster says that they will.
          runbook: docs/runbook.md#musterarrivalsdrifting

      - alert: MusterFeedStale
        expr: muster_feed_stale == 1
        for: 2m
        labels: {severity: page}
        annotations:
          summary: A feed has gone quiet, so alerts or road closures may be missing.
          runbook: docs/runbook.md#musterfeedstale

      - alert: MusterWebhookBehind
        expr: muster_webhook_delay_seconds > 300
        for: 1m
        labels: {severity: ticket}
        annotations:
          summary: A webhook's receiver is over five minutes behind.
          runbook: docs/runbook.md#musterwebhookbehind
