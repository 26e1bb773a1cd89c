# A tier that mostly waits needs workers more than cores. Try: apemd plan shapes.yaml [--shapes]
classes:
  - {name: page, rate: 200, slo: {p95: 700ms}}
tiers:
  - name: web
    replicas: 6
    workers: 8
    memory_mib: {limit: 2048, per_worker: 80, base: 100}   # --shapes tries no more than 24 workers
    demand: {page: 5ms}
    calls: {api: {page: 1}}
  - name: api
    replicas: 5
    workers: 8
    demand: {page: 8ms}
    wait: {page: 120ms}
    shapes: [{cores: 1, workers: 8}, {cores: 2, workers: 24, cost: 2.2}]
