# Layers: a worker is held through its CPU time, its wait and its calls.
# api's CPU is nearly idle, yet its workers are the bottleneck.
#   apemd solve examples/models/layers.yaml
#   apemd plan examples/models/layers.yaml --rate page=150
classes:
  - {name: page, rate: 50, slo: {p95: 700ms}}
  - {name: search, rate: 10, slo: {mean: 300ms}}
tiers:
  - name: web
    replicas: 2
    workers: 32
    demand: {page: 5ms, search: 4ms}
    calls: {api: {page: 2, search: 1}, ads: {page: 1}}
    parallel: true
  - name: api                          # called, so its demand and wait are for one visit
    replicas: 2
    workers: 8
    demand: {page: 2ms, search: 3ms}
    wait: {page: 100ms, search: 60ms}
    calls: {db: {page: 1, search: 4}}
  - {name: ads, cores: 0.5, quota: true, replicas: 2, demand: {page: 10ms}}
  - {name: db, cores: 4, cost: 10, workers: 20, demand: {page: 8ms, search: 15ms}}
