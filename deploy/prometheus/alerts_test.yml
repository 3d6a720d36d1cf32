# promtool test rules alerts_test.yml
# Each alert is quiet on the first set of series, and fires on the second.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: muster_ready{job="muster",instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterDown
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_ready{job="muster",instance="a"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No replica is taking calls.
              runbook: docs/runbook.md#musterdown

  - interval: 1m
    input_series:
      - series: up{job="muster",instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterReplicaDown
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: up{job="muster",instance="a"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterReplicaDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, job: muster, instance: a}
            exp_annotations:
              summary: A replica is unreachable or not ready.
              runbook: docs/runbook.md#musterreplicadown

  - interval: 1m
    input_series:
      - series: muster_rpcs_total{instance="a",method="m",code="INTERNAL"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterInternalErrors
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_rpcs_total{instance="a",method="m",code="INTERNAL"}
        values: 0x14 1x15
    alert_rule_test:
      - alertname: MusterInternalErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a, method: m}
            exp_annotations:
              summary: A call failed inside the service, or its answer was withheld.
              runbook: docs/runbook.md#musterinternalerrors

  - interval: 1m
    input_series:
      - series: muster_rpc_duration_seconds_bucket{instance="a",method="DispatchService/Recommend",le="0.25"}
        values: 0+100x30
      - series: muster_rpc_duration_seconds_bucket{instance="a",method="DispatchService/Recommend",le="1.0"}
        values: 0+100x30
      - series: muster_rpc_duration_seconds_bucket{instance="a",method="DispatchService/Recommend",le="+Inf"}
        values: 0+100x30
    alert_rule_test:
      - alertname: MusterDispatchSlow
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_rpc_duration_seconds_bucket{instance="a",method="DispatchService/Recommend",le="0.25"}
        values: 0+95x30
      - series: muster_rpc_duration_seconds_bucket{instance="a",method="DispatchService/Recommend",le="1.0"}
        values: 0+100x30
      - series: muster_rpc_duration_seconds_bucket{instance="a",method="DispatchService/Recommend",le="+Inf"}
        values: 0+100x30
    alert_rule_test:
      - alertname: MusterDispatchSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: Over 1 in 100 recommendations take more than 250 ms.
              runbook: docs/runbook.md#musterdispatchslow

  - interval: 1m
    input_series:
      - series: muster_rpcs_total{instance="a",method="DispatchService/Recommend",code="RESOURCE_EXHAUSTED"}
        values: 3x30
    alert_rule_test:
      - alertname: MusterRefusingDispatch
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_rpcs_total{instance="a",method="DispatchService/Recommend",code="RESOURCE_EXHAUSTED"}
        values: 0+5x30
    alert_rule_test:
      - alertname: MusterRefusingDispatch
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: Recommendations or writes are being turned away.
              runbook: docs/runbook.md#musterrefusingdispatch

  - interval: 1m
    input_series:
      - series: muster_log_failing{instance="a"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterLogFailing
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_log_failing{instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterLogFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: The log cannot be used, so nothing is being recorded.
              runbook: docs/runbook.md#musterlogfailing

  - interval: 1m
    input_series:
      - series: muster_log_waiting_writes{instance="a"}
        values: 5x30
    alert_rule_test:
      - alertname: MusterLogBacklog
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_log_waiting_writes{instance="a"}
        values: 900x30
    alert_rule_test:
      - alertname: MusterLogBacklog
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: Writes are queuing for the log.
              runbook: docs/runbook.md#musterlogbacklog

  - interval: 1m
    input_series:
      - series: muster_replica_lag_seconds{instance="a"}
        values: 0.05x30
    alert_rule_test:
      - alertname: MusterReplicaLagging
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_replica_lag_seconds{instance="a"}
        values: 0+60x30
    alert_rule_test:
      - alertname: MusterReplicaLagging
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: A replica is answering from an old picture.
              runbook: docs/runbook.md#musterreplicalagging

  - interval: 1m
    input_series:
      - series: muster_region_outdated{instance="a"}
        values: 1x3 0x26
    alert_rule_test:
      - alertname: MusterRegionOutdated
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_region_outdated{instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterRegionOutdated
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: Replicas serve different imports of the region.
              runbook: docs/runbook.md#musterregionoutdated

  - interval: 1m
    input_series:
      - series: muster_plan_stale_seconds{instance="a",planner="evacuation"}
        values: 20x30
    alert_rule_test:
      - alertname: MusterPlanStale
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_plan_stale_seconds{instance="a",planner="evacuation"}
        values: 0+60x30
    alert_rule_test:
      - alertname: MusterPlanStale
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, planner: evacuation}
            exp_annotations:
              summary: A plan has been out of date for five minutes.
              runbook: docs/runbook.md#musterplanstale

  - interval: 1m
    input_series:
      - series: muster_planner_failing{instance="a",planner="closing"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterPlannerFailing
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_planner_failing{instance="a",planner="closing"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterPlannerFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a, planner: closing}
            exp_annotations:
              summary: A planner keeps failing.
              runbook: docs/runbook.md#musterplannerfailing

  - interval: 1m
    input_series:
      - series: muster_worker_losses_total{instance="a",pool="calls"}
        values: 0x14 1x15
    alert_rule_test:
      - alertname: MusterWorkersDying
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_worker_losses_total{instance="a",pool="calls"}
        values: 0+1x30
    alert_rule_test:
      - alertname: MusterWorkersDying
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: Workers are being killed or running out of memory.
              runbook: docs/runbook.md#musterworkersdying

  - interval: 1m
    input_series:
      - series: muster_cluster_unavailable{instance="a"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterClusterUnavailable
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_cluster_unavailable{instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterClusterUnavailable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: Long solves run on the server, as the Dask cluster is away.
              runbook: docs/runbook.md#musterclusterunavailable

  - interval: 1m
    input_series:
      - series: muster_coverage_ratio{instance="a"}
        values: 0.8x4 0.6x25
    alert_rule_test:
      - alertname: MusterCoverageLow
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_coverage_ratio{instance="a"}
        values: 0.8x4 0.3x25
    alert_rule_test:
      - alertname: MusterCoverageLow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Coverage is under half of its best in the last day.
              runbook: docs/runbook.md#mustercoveragelow

  - interval: 1m
    input_series:
      - series: muster_recommendation_shortfalls_total{instance="a",cause="c"}
        values: 0x14 1x15
    alert_rule_test:
      - alertname: MusterShortfalls
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_recommendation_shortfalls_total{instance="a",cause="c"}
        values: 0+1x30
    alert_rule_test:
      - alertname: MusterShortfalls
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Recommendations keep falling short of what is needed.
              runbook: docs/runbook.md#mustershortfalls

  - interval: 1m
    input_series:
      - series: muster_dead_tasks{instance="a"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterTaskDead
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_dead_tasks{instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterTaskDead
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: A part of the server has died, and it is unready.
              runbook: docs/runbook.md#mustertaskdead

  - interval: 1m
    input_series:
      - series: muster_dropped_log_lines_total{instance="a"}
        values: 5x30
    alert_rule_test:
      - alertname: MusterDroppingLogLines
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_dropped_log_lines_total{instance="a"}
        values: 0+9x30
    alert_rule_test:
      - alertname: MusterDroppingLogLines
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: The server's log lines are being lost.
              runbook: docs/runbook.md#musterdroppingloglines

  - interval: 1m
    input_series:
      - series: muster_certificate_refused{instance="a"}
        values: 0x30
    alert_rule_test:
      - alertname: MusterCertificateRefused
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_certificate_refused{instance="a"}
        values: 1x30
    alert_rule_test:
      - alertname: MusterCertificateRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: The TLS files on disk cannot be used.
              runbook: docs/runbook.md#mustercertificaterefused

  - interval: 1m
    input_series:
      - series: muster_certificate_expiry_timestamp_seconds{instance="a"}
        values: 9000000x30
    alert_rule_test:
      - alertname: MusterCertificateExpiring
        eval_time: 20m
        exp_alerts: []
  - interval: 1m
    input_series:
      - series: muster_certificate_expiry_timestamp_seconds{instance="a"}
        values: 90000x30
    alert_rule_test:
      - alertname: MusterCertificateExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: The TLS certificate ends within a week.
              runbook: docs/runbook.md#mustercertificateexpiring

  - interval: 1m
    input_series:
      - series: muster_arrivals_checked{instance="late"}
        values: 300x90
      - series: muster_arrival_outcome_ratio{instance="late",outcome="late"}
        values: 0.25x90
      - series: muster_arrival_outcome_ratio{instance="late",outcome="inside"}
        values: 0.7x90
      - series: muster_arrivals_checked{instance="early"}
        values: 300x90
      - series: muster_arrival_outcome_ratio{instance="early",outcome="late"}
        values: 0.02x90
      - series: muster_arrival_outcome_ratio{instance="early",outcome="inside"}
        values: 0.5x90
      - series: muster_arrivals_checked{instance="few"}
        values: 40x90
      - series: muster_arrival_outcome_ratio{instance="few",outcome="late"}
        values: 0.5x90
      - series: muster_arrival_outcome_ratio{instance="few",outcome="inside"}
        values: 0.4x90
      - series: muster_arrivals_checked{instance="sound"}
        values: 300x90
      - series: muster_arrival_outcome_ratio{instance="sound",outcome="late"}
        values: 0.12x90
      - series: muster_arrival_outcome_ratio{instance="sound",outcome="inside"}
        values: 0.78x90
    alert_rule_test:
      - alertname: MusterArrivalsDrifting
        eval_time: 30m
        exp_alerts: []
      - alertname: MusterArrivalsDrifting
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: late}
            exp_annotations:
              summary: Units are not arriving when Muster says that they will.
              runbook: docs/runbook.md#musterarrivalsdrifting
          - exp_labels: {severity: ticket, instance: early}
            exp_annotations:
              summary: Units are not arriving when Muster says that they will.
              runbook: docs/runbook.md#musterarrivalsdrifting

  - name: a feed that stays stale, and a receiver that falls behind
    interval: 1m
    input_series:
      - series: muster_feed_stale{feed="weather"}
        values: 1x10
      - series: muster_feed_stale{feed="works"}
        values: 1 0x9
      - series: muster_webhook_delay_seconds{webhook="cad"}
        values: 0+60x10
      - series: muster_webhook_delay_seconds{webhook="pager"}
        values: 2x10
    alert_rule_test:
      - alertname: MusterFeedStale
        eval_time: 1m
        exp_alerts: []
      - alertname: MusterWebhookBehind
        eval_time: 4m
        exp_alerts: []
      - alertname: MusterFeedStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: page, feed: weather}
            exp_annotations:
              summary: A feed has gone quiet, so alerts or road closures may be missing.
              runbook: docs/runbook.md#musterfeedstale
      - alertname: MusterWebhookBehind
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: ticket, webhook: cad}
            exp_annotations:
              summary: A webhook's receiver is over five minutes behind.
              runbook: docs/runbook.md#musterwebhookbehind
