openapi: 3.0.3
info:
  title: apemd
  version: "1"
  description: |
    Every route only reads. Times are seconds and rates are per second. A value that is unknown is left out,
    which is not zero. Later releases may add fields. Where `web_config_file` sets users, every route needs one.
servers:
  - url: ../..
    description: The instance that served this file
security: [{}, {basic: []}]

paths:
  /api/v1/recommendations:
    get:
      operationId: listRecommendations
      summary: The latest decision for each service, in order of name
      responses:
        "200":
          description: The decisions. A service without a fresh answer has the status `stale`.
          content:
            application/json:
              schema:
                type: object
                required: [services]
                properties:
                  services: {type: array, items: {$ref: "#/components/schemas/Decision"}}

  /api/v1/services/{service}/tiers/{tier}/replicas:
    get:
      operationId: getReplicas
      summary: One tier's recommendation, as KEDA's metrics-api scaler reads it
      parameters:
        - $ref: "#/components/parameters/service"
        - {name: tier, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: A fresh recommendation.
          content:
            application/json:
              schema:
                type: object
                required: [replicas]
                properties:
                  replicas: {type: integer, minimum: 0}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NoAnswer"}

  /api/v1/services/{service}/model:
    get:
      operationId: getModel
      summary: The latest model and load, also while stale
      parameters: [{$ref: "#/components/parameters/service"}]
      responses:
        "200":
          description: A model file, which `apemd solve` and `apemd plan` read.
          content:
            application/yaml:
              schema: {$ref: "#/components/schemas/ModelFile"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NoAnswer"}

  /api/v1/services/{service}/shapes:
    get:
      operationId: getShapeAdvice
      summary: Which cores and workers would hold the objectives for less. It is never applied
      parameters: [{$ref: "#/components/parameters/service"}]
      responses:
        "200":
          description: The latest advice. Where there is none it has only a `summary`, which says why.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ShapeAdvice"}
        "404": {$ref: "#/components/responses/NotFound"}

  /api/v1/services/{service}/whatif:
    get:
      operationId: whatIf
      summary: Latency and the cheapest plan, from a changed copy of the live model
      description: Rates and users are set first, then the mix, then the load factor. What is left out keeps its live value.
      parameters:
        - $ref: "#/components/parameters/service"
        - name: load
          in: query
          description: A factor on the load of every class.
          schema: {type: number, minimum: 0.001, maximum: 1000}
        - name: rate
          in: query
          description: Requests per second of an open or semi-open class, as `rate[browse]=120`.
          style: deepObject
          explode: true
          schema: {type: object, additionalProperties: {type: number, minimum: 0, maximum: 10000000}}
        - name: mix
          in: query
          description: A class's percentage of the same total rate, as `mix[checkout]=30`. The others share the rest as they do now.
          style: deepObject
          explode: true
          schema: {type: object, additionalProperties: {type: number, minimum: 0, maximum: 100}}
        - name: users
          in: query
          description: Users of a closed class, as `users[staff]=800`.
          style: deepObject
          explode: true
          schema: {type: object, additionalProperties: {type: integer, minimum: 1, maximum: 100000}}
        - name: replicas
          in: query
          description: A tier's replicas, as `replicas[app]=6`. It may lie outside the tier's bounds; the plan keeps to them.
          style: deepObject
          explode: true
          schema: {type: object, additionalProperties: {type: integer, minimum: 1, maximum: 10000}}
        - name: workers
          in: query
          description: The workers of each of a tier's replicas, as `workers[app]=16`.
          style: deepObject
          explode: true
          schema: {type: object, additionalProperties: {type: number, minimum: 1, maximum: 100000}}
        - name: speed
          in: query
          description: A factor on a tier's speed. `speed[app]=2` halves its demands.
          style: deepObject
          explode: true
          schema: {type: object, additionalProperties: {type: number, minimum: 0.01, maximum: 100}}
      responses:
        "200":
          description: The model's estimate. An overloaded scenario is an answer too.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/WhatIf"}
        "400":
          description: A parameter is unknown or out of range, or names no class or tier.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NoAnswer"}

  /api/v1/openapi.yaml:
    get:
      operationId: getOpenAPI
      summary: This file
      responses:
        "200": {description: The OpenAPI file., content: {text/yaml: {}}}

  /metrics:
    get:
      operationId: getMetrics
      summary: Metrics for Prometheus
      responses:
        "200": {description: The present state., content: {text/plain: {schema: {type: string}}}}

  /-/healthy:
    get:
      operationId: getHealth
      summary: Liveness
      responses:
        "200": {description: The process serves., content: {text/plain: {schema: {type: string}}}}

  /-/ready:
    get:
      operationId: getReadiness
      summary: Readiness, whether or not the source answers
      responses:
        "200": {description: The stored knowledge is loaded., content: {text/plain: {schema: {type: string}}}}
        "503": {description: It is still being loaded., content: {text/plain: {schema: {type: string}}}}

components:
  securitySchemes:
    basic: {type: http, scheme: basic}

  parameters:
    service: {name: service, in: path, required: true, schema: {type: string}}

  responses:
    NotFound:
      description: This instance has no such service or tier.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    NoAnswer:
      description: There is no answer just now; the error says why.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}

  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}

    Status:
      type: string
      enum: [learning, ok, untrusted, unreachable, stale]
      description: |
        - `learning`: too few windows yet; tiers may grow but not shrink
        - `ok`: the model decided
        - `untrusted`: the model misses or has no prediction, or an objective is missed by far or for no known cause
        - `unreachable`: no allowed size meets the objective
        - `stale`: no usable data, so nothing is recommended

    Amount: {type: number, minimum: 0}
    AmountByClass: {type: object, additionalProperties: {$ref: "#/components/schemas/Amount"}}

    Latency:
      type: object
      properties:
        mean: {$ref: "#/components/schemas/Amount"}
        p50: {$ref: "#/components/schemas/Amount"}
        p90: {$ref: "#/components/schemas/Amount"}
        p95: {$ref: "#/components/schemas/Amount"}
        p99: {$ref: "#/components/schemas/Amount"}

    Decision:
      type: object
      required: [service, time, status, reason]
      properties:
        service: {type: string}
        time: {type: string, format: date-time, description: When the window ended.}
        status: {$ref: "#/components/schemas/Status"}
        reason: {type: string}
        mpard: {type: number, minimum: 0, description: "The largest relative error of a class's predicted mean, in percent."}
        recalibrated: {type: boolean}
        risk: {type: number, minimum: 0, maximum: 1, description: The chance that a minute at the recommended sizes misses an objective. Only with the status ok.}
        bottleneck: {type: string}
        partial: {type: boolean, description: "A usual signal is missing, so no tier may shrink."}
        model: {type: string, description: The kind of model in use.}
        notes: {type: array, items: {type: string}, description: Caveats on the model.}
        classes: {type: object, additionalProperties: {$ref: "#/components/schemas/ClassDecision"}}
        tiers: {type: object, additionalProperties: {$ref: "#/components/schemas/TierDecision"}}

    ClassDecision:
      type: object
      description: "`predicted` uses this window's rates and replicas, and the model as it stood before this window."
      properties:
        rate: {type: number, minimum: 0, description: "Requests that came, errors included."}
        errors: {type: number, minimum: 0, description: The part of `rate` that was refused or failed.}
        forecast: {type: number, minimum: 0, description: The rate expected once the slowest tier's new replicas are ready.}
        observed: {$ref: "#/components/schemas/Latency"}
        predicted: {$ref: "#/components/schemas/Latency"}

    TierDecision:
      type: object
      description: "`demand` is a request's work at top frequency, and `uncertainty` its standard error as a share of it."
      properties:
        current: {type: number, minimum: 0, description: Ready replicas.}
        recommended: {type: integer, minimum: 0, description: "Left out while paused as it is, while missing data leaves no safe count, and while stale unless a control names one."}
        utilization: {type: number, minimum: 0, description: Per core.}
        workers: {type: number, minimum: 1, description: "A replica's pool, where it is declared or has shown its size."}
        workers_busy: {type: number, minimum: 0, description: The share of the workers in use.}
        demand: {$ref: "#/components/schemas/AmountByClass"}
        uncertainty: {$ref: "#/components/schemas/AmountByClass"}

    ShapeAdvice:
      type: object
      required: [summary]
      properties:
        summary: {type: string}
        saving: {type: number, minimum: 0, maximum: 1, description: "A share of all tiers' core-hours, against the present shapes as apemd would size them."}
        seconds: {type: number, minimum: 0, description: How long a load the advice rests on. Older load counts for less.}
        tiers:
          type: array
          description: The tiers to change.
          items:
            type: object
            required: [tier, present, advised, past_evidence]
            properties:
              tier: {type: string}
              present: {$ref: "#/components/schemas/Build"}
              advised: {$ref: "#/components/schemas/Build"}
              past_evidence: {type: number, minimum: 0, description: "An advised replica's highest load, over the most that one has carried while the objectives held."}

    Build:
      type: object
      required: [cores, mean_replicas, peak_replicas]
      properties:
        cores: {type: number, minimum: 0}
        workers: {type: integer, minimum: 1, description: Left out where there is no pool.}
        mean_replicas: {type: number, minimum: 0}
        peak_replicas: {type: integer, minimum: 0}

    ModelFile:
      type: object
      description: docs/models.md describes the other keys.
      required: [classes, tiers]
      additionalProperties: true
      properties:
        classes: {type: array, items: {type: object, required: [name], additionalProperties: true, properties: {name: {type: string}}}}
        tiers: {type: array, items: {type: object, required: [name], additionalProperties: true, properties: {name: {type: string}}}}

    WhatIf:
      type: object
      description: "`baseline` is the live model, `scenario` the changed one, and `plan` the scenario at its cheapest replicas."
      required: [service, status, baseline, scenario]
      properties:
        service: {type: string}
        time: {type: string, format: date-time, description: When the latest usable window ended.}
        status: {$ref: "#/components/schemas/Status"}
        baseline: {$ref: "#/components/schemas/Solution"}
        scenario: {$ref: "#/components/schemas/Solution"}
        plan: {$ref: "#/components/schemas/Solution"}
        no_plan: {type: string, description: Why no allowed size meets the objectives. It stands in place of `plan`.}

    Solution:
      type: object
      description: What `apemd solve --json` prints, with the cost and whether the objectives are met.
      required: [stable, meets_objectives, cost, method, exact, classes, tiers]
      properties:
        stable: {type: boolean, description: False when a tier is overloaded. There are then no latencies.}
        meets_objectives: {type: boolean}
        cost: {type: number, minimum: 0, description: Replicas times each tier's cost.}
        proven: {type: boolean, description: "Of a plan: every cheaper one was ruled out."}
        bottleneck: {type: string}
        pool_bound: {type: boolean, description: True when the bottleneck is that tier's workers rather than its CPU.}
        method: {type: string}
        exact: {type: boolean}
        warnings: {type: array, items: {type: string}}
        classes: {type: object, additionalProperties: {$ref: "#/components/schemas/SolvedClass"}}
        tiers: {type: object, additionalProperties: {$ref: "#/components/schemas/SolvedTier"}}
        highest_load:
          type: object
          description: How far the load can grow within the objectives, and what gives way there. Left out when nothing limits it.
          required: [factor]
          properties:
            factor: {type: number, minimum: 0}
            class: {type: string}
            stat: {type: string, enum: [mean, p50, p90, p95, p99]}
            tier: {type: string}

    SolvedClass:
      type: object
      properties:
        throughput: {$ref: "#/components/schemas/Amount"}
        refused: {$ref: "#/components/schemas/Amount"}
        mean: {$ref: "#/components/schemas/Amount"}
        p50: {$ref: "#/components/schemas/Amount"}
        p90: {$ref: "#/components/schemas/Amount"}
        p95: {$ref: "#/components/schemas/Amount"}
        p99: {$ref: "#/components/schemas/Amount"}
        capacity: {type: number, minimum: 0, description: The throughput at which its bottleneck saturates.}
        knee: {type: number, minimum: 0, description: "Of a closed class: the users beyond which requests must queue."}

    SolvedTier:
      type: object
      required: [replicas, utilization]
      properties:
        replicas: {type: integer, minimum: 1}
        cores: {type: number, minimum: 0, description: Of one replica; left out for a delay tier.}
        utilization: {type: number, minimum: 0, description: Per core; above 1 when overloaded.}
        queue: {type: number, minimum: 0, description: Requests present in all replicas.}
        refused: {$ref: "#/components/schemas/Amount"}
        workers: {type: number, minimum: 1, description: Of one replica. A learned size may have a fraction. Left out without a pool.}
        busy: {type: number, minimum: 0, description: The share of the workers in use; above 1 when the pool is full.}
        visits: {type: number, minimum: 0, description: "A second, from every caller. Only in a model with workers, waits, calls or quotas, as is `time`."}
        time:
          type: object
          description: Where the mean visit spends its seconds. `queue` is the wait for a worker.
          required: [cpu, throttled, queue, wait, calls]
          properties:
            cpu: {$ref: "#/components/schemas/Amount"}
            throttled: {$ref: "#/components/schemas/Amount"}
            queue: {$ref: "#/components/schemas/Amount"}
            wait: {$ref: "#/components/schemas/Amount"}
            calls: {$ref: "#/components/schemas/Amount"}
        saving: {type: number, description: The share of the mean latency that 10% less demand here would save.}
