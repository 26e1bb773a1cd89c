image:
  repository: apemd # where you pushed the image
  tag: "" # default: the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: [] # such as [{name: registry}]

# apemd's config file. The chart sets listen and state_dir.
config:
  prometheus:
    url: http://prometheus-operated.monitoring.svc:9090
  kubernetes:
    watch: true
    # With a name, apemd watches that namespace alone, and its rights end there.
    watch_namespace: ""
    allow:
      series: own # an object reads only series that are labelled with its namespace

shards: 1
standbys: 1 # for each shard
extraArgs: [] # of apemd run, such as [--history=1d]

rbac:
  # What apemd may scale, by API group.
  workloads:
    apps: [deployments, statefulsets]
    argoproj.io: [rollouts]
  # Let whoever may view or edit a namespace do the same with its LatencyAutoscalers.
  aggregate: true

serviceAccount:
  annotations: {}

storage:
  enabled: true # without it, a new pod learns from Prometheus's history
  size: 2Gi
  className: "" # default: the cluster's

# Enough for about 1,000 services to a shard. Keep goMemLimit a little below the limit.
resources:
  requests: {cpu: 100m, memory: 128Mi}
  limits: {memory: 512Mi}
goMemLimit: 450MiB

# For the secrets that the config names.
extraVolumes: []
extraVolumeMounts: []
podAnnotations: {}
nodeSelector: {}
tolerations: []

# These two need the Prometheus Operator, and the labels that your Prometheus selects.
serviceMonitor:
  enabled: false
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
# A ConfigMap for Grafana's sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
