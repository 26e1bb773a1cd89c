# promtool test rules deploy/alerts/rules_test.yaml
rule_files: [rules.yaml]
evaluation_interval: 1m

# Tests that query ALERTS list all that fires, so they also show that the other rules stay quiet.
tests:
  - name: a healthy leader and standby, through a failover
    interval: 1m
    input_series:
      - {series: 'apem_build_info{instance="a"}', values: 1x60}
      - {series: 'apem_leader{instance="a"}', values: 1x20 0x40}
      - {series: 'apem_leader{instance="b"}', values: 0x21 1x39}
      - {series: 'apem_status{instance="a",service="shop",status="ok"}', values: 1x60}
      - {series: 'apem_status{instance="b",service="shop",status="ok"}', values: 1x60}
      - {series: 'apem_status{instance="a",service="shop",status="stale"}', values: 0x60}
      - {series: 'apem_status{instance="a",service="shop",status="untrusted"}', values: 0x20 1x5 0x35}
      - {series: 'apem_status{instance="a",service="shop",status="unreachable"}', values: 0x60}
      - {series: 'apem_data_partial{instance="a",service="shop"}', values: 0x60}
      - {series: 'apem_observed_latency_seconds{service="shop",class="browse",stat="p95"}', values: 0.2x10 0.9x3 0.2x47}
      - {series: 'apem_objective_latency_seconds{service="shop",class="browse",stat="p95"}', values: 0.25x60}
      # A tier of fixed size is always at its maximum.
      - {series: 'apem_recommended_replicas{service="shop",tier="db"}', values: 1x60}
      - {series: 'apem_min_replicas{service="shop",tier="db"}', values: 1x60}
      - {series: 'apem_max_replicas{service="shop",tier="db"}', values: 1x60}
      # One failed change, and one back-off after a change by hand.
      - {series: 'apem_effector_state{service="shop",tier="app",state="failing"}', values: 1 1 stale}
      - {series: 'apem_effector_state{service="shop",tier="web",state="backing_off"}', values: 1x10 stale}
      - {series: 'apem_config_last_reload_successful{instance="a"}', values: 1x10 0 0 1x48}
      - {series: 'apem_store_errors_total{instance="a"}', values: 0x10 1x50}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[1h])
        eval_time: 1h
        exp_samples: []

  - name: every instance goes away
    interval: 1m
    input_series:
      - {series: 'apem_build_info{instance="a"}', values: 1x5 stale}
    promql_expr_test:
      - expr: &firing group without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="ApemdAbsent",severity="critical"}', value: 1}

  - name: one shard has no leader, and another no instance
    interval: 1m
    input_series:
      - {series: 'apem_build_info{instance="a"}', values: 1x20}
      - {series: 'apem_leader{instance="a"}', values: 1x20}
      - {series: 'apem_status{instance="a",service="shop",status="ok"}', values: 1x20}
      - {series: 'apem_leader{instance="b"}', values: 0x20}
      - {series: 'apem_status{instance="b",service="search",status="ok"}', values: 1x20}
      - {series: 'apem_status{instance="c",service="mail",status="ok"}', values: 1x3 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="ApemdNoLeader",severity="critical",service="search"}', value: 1}
          - {labels: '{alertname="ApemdServiceVanished",severity="warning",service="mail"}', value: 1}

  - name: a leader is blind to one service beside a standby that is not
    interval: 1m
    input_series:
      - {series: 'apem_build_info{instance="a"}', values: 1x10}
      - {series: 'apem_leader{instance="a"}', values: 1x10}
      - {series: 'apem_leader{instance="b"}', values: 0x10}
      - {series: 'apem_status{instance="a",service="shop",status="stale"}', values: 1x10}
      - {series: 'apem_status{instance="b",service="shop",status="stale"}', values: 0x10}
      - {series: 'apem_status{instance="a",service="mail",status="stale"}', values: 0x10}
      - {series: 'apem_status{instance="b",service="mail",status="stale"}', values: 1x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="ApemdLeaderBlind",severity="critical",service="shop"}', value: 1}

  - name: trouble with data and models
    interval: 1m
    input_series:
      - {series: 'apem_build_info{instance="a"}', values: 1x60}
      - {series: 'apem_status{service="shop",status="stale"}', values: 1x60}
      - {series: 'apem_data_partial{service="search"}', values: 1x60}
      - {series: 'apem_status{service="mail",status="untrusted"}', values: 1x15 0 1x9 0 1x33}
      - {series: 'apem_status{service="video",status="unreachable"}', values: 1x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="ApemdNoData",severity="warning",service="shop"}', value: 1}
          - {labels: '{alertname="ApemdPartialData",severity="warning",service="search"}', value: 1}
          - {labels: '{alertname="ApemdModelUntrusted",severity="warning",service="mail"}', value: 1}
          - {labels: '{alertname="ApemdObjectiveUnreachable",severity="warning",service="video"}', value: 1}

  - name: a tier at its bound misses the objective
    interval: 1m
    input_series:
      - {series: 'apem_observed_latency_seconds{service="shop",class="browse",stat="p95"}', values: 0.5x20}
      - {series: 'apem_objective_latency_seconds{service="shop",class="browse",stat="p95"}', values: 0.25x20}
      - {series: 'apem_recommended_replicas{service="shop",tier="app"}', values: 40x20}
      - {series: 'apem_min_replicas{service="shop",tier="app"}', values: 1x20}
      - {series: 'apem_max_replicas{service="shop",tier="app"}', values: 40x20}
    alert_rule_test:
      - alertname: ApemdObjectiveMissed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, service: shop, class: browse, stat: p95}
            exp_annotations:
              summary: The p95 of browse in shop is above its objective.
              description: It is 2.0 times the objective.
      - alertname: ApemdAtMaxReplicas
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, service: shop, tier: app}
            exp_annotations:
              summary: The tier app of shop needs all of its max_replicas.
              description: It cannot grow past 40.

  - name: trouble with effectors, the config and the store
    interval: 1m
    input_series:
      - {series: 'apem_build_info{instance="a"}', values: 1x30}
      - {series: 'apem_effector_state{service="shop",tier="db",state="failing"}', values: 1x30}
      - {series: 'apem_effector_state{service="shop",tier="app",state="unfollowed"}', values: 1x7 stale _ 1x7 stale _ 1x10}
      - {series: 'apem_effector_state{service="shop",tier="web",state="backing_off"}', values: 1x9 stale 1x19}
      - {series: 'apem_config_last_reload_successful{instance="a"}', values: 0x30}
      - {series: 'apem_store_errors_total{instance="a"}', values: 0+4x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 22m
        exp_samples:
          - {labels: '{alertname="ApemdScalingFailed",severity="critical",service="shop",tier="db"}', value: 1}
          - {labels: '{alertname="ApemdScalingFailed",severity="critical",service="shop",tier="app"}', value: 1}
          - {labels: '{alertname="ApemdOtherWriter",severity="warning",service="shop",tier="web"}', value: 1}
          - {labels: '{alertname="ApemdConfigRejected",severity="warning",instance="a"}', value: 1}
          - {labels: '{alertname="ApemdStoreFailing",severity="warning",instance="a"}', value: 1}
