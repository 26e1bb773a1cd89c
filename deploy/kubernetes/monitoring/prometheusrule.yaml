# Generated from deploy/alerts/rules.yaml by: make deploy/kubernetes/monitoring/prometheusrule.yaml
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: apemd
spec:
  groups:
    - name: apemd
      rules:
        - alert: ApemdAbsent
          expr: absent(apem_build_info)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: No instance of apemd is being scraped.
            description: Tiers keep their present size until it is back.

        # By service, so that one shard without a leader shows among others that have one.
        - alert: ApemdNoLeader
          expr: max by (service) (group by (job, instance, service) (apem_status) * on (job, instance) group_left apem_leader) == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: No instance holds the Lease for {{ $labels.service }}.
            description: Nothing scales it. The instances' logs say why they cannot use the Lease.

        # A leader hands over only when it has data for no service at all.
        - alert: ApemdLeaderBlind
          expr: max by (service) (apem_status{status="stale"} * on (job, instance) group_left apem_leader) == 1 and min by (service) (apem_status{status="stale"}) == 0
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: The leader has no data for {{ $labels.service }}, and a standby has.
            description: Nothing scales it to its load. The leader's log says why; restart that instance to hand over.

        # A shard with no instance left exports nothing, so look for services that were there a while ago.
        - alert: ApemdServiceVanished
          expr: group by (service) (max_over_time(apem_status{status="ok"}[15m])) unless group by (service) (apem_status)
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: No instance reports {{ $labels.service }} any more.
            description: Its shard is down, or it was taken out of the config. This alert ends by itself after ten minutes.

        - alert: ApemdNoData
          expr: min by (service) (apem_status{status="stale"}) == 1
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: apemd has no usable data for {{ $labels.service }}.
            description: Tiers keep their size, or grow to their fallback. Run apemd check --live.

        - alert: ApemdPartialData
          expr: max by (service) (apem_data_partial) == 1
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: A usual signal of {{ $labels.service }} is missing.
            description: Its tiers may grow but not shrink. Run apemd check --live.

        - alert: ApemdModelUntrusted
          expr: max by (service) (avg_over_time(apem_status{status="untrusted"}[30m])) > 0.5
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The model of {{ $labels.service }} keeps missing.
            description: Evidence and experiments decide meanwhile. Compare predicted with observed latency on the dashboard.

        - alert: ApemdObjectiveUnreachable
          expr: max by (service) (apem_status{status="unreachable"}) == 1
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: No allowed size meets the objectives of {{ $labels.service }}.
            description: The decision's reason says whether a bound or a slow dependency is in the way.

        - alert: ApemdObjectiveMissed
          expr: max by (service, class, stat) (apem_observed_latency_seconds / apem_objective_latency_seconds) > 1
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: The {{ $labels.stat }} of {{ $labels.class }} in {{ $labels.service }} is above its objective.
            description: It is {{ $value | printf "%.1f" }} times the objective.

        - alert: ApemdAtMaxReplicas
          expr: max by (service, tier) (apem_recommended_replicas >= apem_max_replicas > apem_min_replicas)
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The tier {{ $labels.tier }} of {{ $labels.service }} needs all of its max_replicas.
            description: It cannot grow past {{ $value }}.

        # A tier that is not followed goes to and fro between states as its change is sent again.
        - alert: ApemdScalingFailed
          expr: max by (service, tier) (max_over_time(apem_effector_state{state=~"failing|unfollowed"}[5m]))
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: The tier {{ $labels.tier }} of {{ $labels.service }} does not reach its recommended size.
            description: Either the effector fails, and the log says why, or the new replicas do not become ready.

        # Longer than one back-off, which a single change by hand causes.
        - alert: ApemdOtherWriter
          expr: max by (service, tier) (max_over_time(apem_effector_state{state="backing_off"}[5m]))
          for: 20m
          labels: {severity: warning}
          annotations:
            summary: Something else sets the size of the tier {{ $labels.tier }} of {{ $labels.service }}.
            description: apemd steps in only against overload and for its bounds. Look for an HPA, or for replicas in a manifest that is being applied.

        - alert: ApemdConfigRejected
          expr: apem_config_last_reload_successful == 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: The config file of {{ $labels.instance }} is not the one in use.
            description: The old config still runs, but a restart would fail. The log names the line.

        - alert: ApemdStoreFailing
          expr: increase(apem_store_errors_total[10m]) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The store of {{ $labels.instance }} cannot be written.
            description: Recommendations go on, but a restart loses what was learned since. Look for a full disk.
