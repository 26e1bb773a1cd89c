---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: latencyautoscalers.apemd.github.io
spec:
  group: apemd.github.io
  names:
    kind: LatencyAutoscaler
    listKind: LatencyAutoscalerList
    plural: latencyautoscalers
    shortNames:
    - las
    singular: latencyautoscaler
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.state
      name: Status
      type: string
    - jsonPath: .status.objective
      name: Objective
      type: string
    - jsonPath: .status.latency
      name: Latency
      type: string
    - jsonPath: .status.current
      name: Current
      type: string
    - jsonPath: .status.recommended
      name: Recommended
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: LatencyAutoscaler keeps a service's tiers at the cheapest sizes
          that hold its latency objectives.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: Spec is a service of the config file, with its keys in camel
              case.
            properties:
              attainment:
                description: 'The share of minutes in which the objectives must hold.
                  Default: 0.99.'
                exclusiveMinimum: true
                maximum: 1
                minimum: 0
                type: number
              classes:
                description: Kinds of request, and their objectives. The first that
                  matches takes a request.
                items:
                  description: Class is one kind of request.
                  properties:
                    match:
                      description: A regular expression for the class label's value,
                        or label matchers in braces.
                      type: string
                    name:
                      description: The class label's value, unless match is given.
                      maxLength: 253
                      minLength: 1
                      type: string
                    requestsPerSession:
                      description: Makes the class semi-open.
                      minimum: 1
                      type: number
                    slo:
                      description: SLO holds latency objectives.
                      properties:
                        mean:
                          description: Time is seconds, or a duration such as 250ms.
                          x-kubernetes-preserve-unknown-fields: true
                        p50:
                          description: Time is seconds, or a duration such as 250ms.
                          x-kubernetes-preserve-unknown-fields: true
                        p90:
                          description: Time is seconds, or a duration such as 250ms.
                          x-kubernetes-preserve-unknown-fields: true
                        p95:
                          description: Time is seconds, or a duration such as 250ms.
                          x-kubernetes-preserve-unknown-fields: true
                        p99:
                          description: Time is seconds, or a duration such as 250ms.
                          x-kubernetes-preserve-unknown-fields: true
                      type: object
                    think:
                      description: Between an answer and the same user's next request.
                      x-kubernetes-preserve-unknown-fields: true
                    users:
                      description: Makes the class closed.
                      x-kubernetes-preserve-unknown-fields: true
                  required:
                  - name
                  type: object
                maxItems: 100
                type: array
              epsilon:
                description: 'The model''s error, in percent, above which it is fitted
                  again. Default: 25.'
                minimum: 1
                type: number
              events:
                description: Load that is planned.
                items:
                  description: Event is load that is planned for a span.
                  properties:
                    classes:
                      description: 'Those that grow. Default: all.'
                      items:
                        type: string
                      type: array
                    days:
                      description: 'Such as [mon, fri]. Default: every day.'
                      items:
                        type: string
                      type: array
                    from:
                      description: Such as 09:00, or 2026-11-27T09:00.
                      type: string
                    loadFactor:
                      description: Its traffic over the traffic before it.
                      type: number
                    name:
                      maxLength: 253
                      minLength: 1
                      type: string
                    timeZone:
                      description: 'An IANA name. Default: UTC.'
                      type: string
                    to:
                      type: string
                  required:
                  - loadFactor
                  - name
                  type: object
                maxItems: 100
                type: array
              namespace:
                description: The object's own, which is the default.
                type: string
              requests:
                description: Where traffic is measured as it enters.
                properties:
                  classLabel:
                    description: The label that tells classes apart.
                    type: string
                  errors:
                    description: Matchers in braces that pick the failed requests,
                      or a counter of them.
                    x-kubernetes-preserve-unknown-fields: true
                  errorsIncluded:
                    description: That counter's requests are among the others too.
                    type: boolean
                  exported:
                    description: The preset uses exported_namespace, exported_service
                      or exported_job.
                    type: boolean
                  histogram:
                    description: Selects a histogram of durations.
                    type: string
                  mean:
                    description: Signal is a series selector, or a mapping with selector
                      or query and any of aggregate, unit, downstream and idle.
                    x-kubernetes-preserve-unknown-fields: true
                  p50:
                    description: Signal is a series selector, or a mapping with selector
                      or query and any of aggregate, unit, downstream and idle.
                    x-kubernetes-preserve-unknown-fields: true
                  p90:
                    description: Signal is a series selector, or a mapping with selector
                      or query and any of aggregate, unit, downstream and idle.
                    x-kubernetes-preserve-unknown-fields: true
                  p95:
                    description: Signal is a series selector, or a mapping with selector
                      or query and any of aggregate, unit, downstream and idle.
                    x-kubernetes-preserve-unknown-fields: true
                  p99:
                    description: Signal is a series selector, or a mapping with selector
                      or query and any of aggregate, unit, downstream and idle.
                    x-kubernetes-preserve-unknown-fields: true
                  preset:
                    description: Fills in the rest for a known proxy or library, such
                      as istio or ingress-nginx.
                    type: string
                  rate:
                    description: Signal is a series selector, or a mapping with selector
                      or query and any of aggregate, unit, downstream and idle.
                    x-kubernetes-preserve-unknown-fields: true
                  refused:
                    description: A counter of requests that were turned away before
                      the histogram could see them.
                    x-kubernetes-preserve-unknown-fields: true
                  summary:
                    description: Selects a summary of durations.
                    type: string
                  unit:
                    description: 's, ms, us or ns. Default: from the metric''s name.'
                    type: string
                  workload:
                    description: 'The preset''s workload. Default: the object''s name.'
                    type: string
                type: object
              stabilization:
                description: 'How long a smaller size must have been safe before a
                  tier shrinks. Default: 1m.'
                x-kubernetes-preserve-unknown-fields: true
              tiers:
                description: The workloads that serve it.
                items:
                  description: Tier is a set of identical replicas.
                  properties:
                    balancer:
                      enum:
                      - random
                      - round_robin
                      - least_request
                      - pooled
                      type: string
                    busy:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    calls:
                      description: The tiers that it calls and waits for.
                      items:
                        type: string
                      type: array
                    cores:
                      description: 'Per replica. Default: the containers'' CPU limit,
                        or 1.'
                      exclusiveMinimum: true
                      maximum: 4096
                      minimum: 0
                      type: number
                    cost:
                      description: 'Per replica. Default: its cores.'
                      exclusiveMinimum: true
                      minimum: 0
                      type: number
                    countedUpstream:
                      description: Requests are counted while this tier has no replicas.
                      type: boolean
                    cpu:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    cpuLimit:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    demand:
                      additionalProperties:
                        description: Time is seconds, or a duration such as 250ms.
                        x-kubernetes-preserve-unknown-fields: true
                      description: Known work for a request, by class. It is never
                        estimated.
                      type: object
                    dfs:
                      description: DFS describes frequency scaling, in hertz or as
                        the top frequency over the lowest.
                      properties:
                        maxFrequency:
                          type: number
                        minFrequency:
                          type: number
                        sampling:
                          description: Time is seconds, or a duration such as 250ms.
                          x-kubernetes-preserve-unknown-fields: true
                        slowdown:
                          type: number
                      type: object
                    effector:
                      description: Without one the tier only gets recommendations.
                      properties:
                        dryRun:
                          description: Log each change instead of making it.
                          type: boolean
                        exec:
                          description: ExecEffector runs a program in the daemon's
                            container.
                          properties:
                            command:
                              items:
                                type: string
                              type: array
                          required:
                          - command
                          type: object
                        file:
                          description: FileEffector keeps the latest change on the
                            daemon's disk.
                          properties:
                            path:
                              type: string
                          required:
                          - path
                          type: object
                        kubernetes:
                          description: KubernetesEffector names a workload with a
                            scale subresource. Empty, it is the tier's.
                          properties:
                            apiVersion:
                              type: string
                            backoff:
                              description: 'How long the workload is left alone after
                                another writer. Default: 10m.'
                              x-kubernetes-preserve-unknown-fields: true
                            kind:
                              type: string
                            name:
                              type: string
                            namespace:
                              description: The object's own, which is the default.
                              type: string
                          type: object
                        retries:
                          description: 'Default: 2.'
                          maximum: 10
                          minimum: 0
                          type: integer
                        timeout:
                          description: 'Of one attempt. Default: 10s.'
                          x-kubernetes-preserve-unknown-fields: true
                        webhook:
                          description: WebhookEffector POSTs each change. It has none
                            of a file's HTTP client keys, which could name the daemon's
                            secrets.
                          properties:
                            url:
                              type: string
                          required:
                          - url
                          type: object
                      type: object
                    fallback:
                      description: Fallback is the least size while there has been
                        no usable data.
                      properties:
                        after:
                          description: 'Default: 5m.'
                          x-kubernetes-preserve-unknown-fields: true
                        replicas:
                          maximum: 100000
                          minimum: 0
                          type: integer
                      required:
                      - replicas
                      type: object
                    followLimit:
                      description: The cores follow the CPU limit although cores is
                        given.
                      type: boolean
                    frequency:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    inflight:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    kind:
                      description: Deployment, which is the default, StatefulSet or
                        Rollout.
                      type: string
                    latency:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    maxReplicas:
                      description: 'Default: 100. With equal bounds the tier is modelled
                        and never scaled.'
                      maximum: 100000
                      minimum: 1
                      type: integer
                    maxStepDown:
                      description: The most that it removes.
                      minimum: 0
                      type: integer
                    maxStepUp:
                      description: The most replicas that one decision adds; 0 sets
                        no limit.
                      minimum: 0
                      type: integer
                    memoryMib:
                      description: Memory bounds the workers that are advised for
                        a replica. Amounts are MiB.
                      properties:
                        base:
                          description: What a replica uses whatever its workers.
                          type: number
                        limit:
                          type: number
                        perWorker:
                          type: number
                      required:
                      - limit
                      - perWorker
                      type: object
                    minReplicas:
                      description: 'Default: 1.'
                      maximum: 100000
                      minimum: 0
                      type: integer
                    name:
                      maxLength: 253
                      minLength: 1
                      type: string
                    namespace:
                      description: The object's own, which is the default.
                      type: string
                    parallel:
                      description: It makes those calls at once.
                      type: boolean
                    paused:
                      description: Keeps the size as it is.
                      type: boolean
                    pausedReplicas:
                      description: Keeps the size at this count.
                      maximum: 100000
                      minimum: 0
                      type: integer
                    presets:
                      description: 'Fill in the signals that are not given. Default:
                        kubernetes.'
                      items:
                        type: string
                      type: array
                    replicas:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    requestLog:
                      description: RequestLog is an access log on the daemon's disk.
                        It needs the daemon's kubernetes.allow.file.
                      properties:
                        classes:
                          additionalProperties:
                            type: string
                          type: object
                        durationUnit:
                          type: string
                        path:
                          type: string
                        threads:
                          type: integer
                      required:
                      - path
                      type: object
                    requests:
                      description: The tier's own rate and response time.
                      properties:
                        classLabel:
                          description: The label that tells classes apart.
                          type: string
                        errors:
                          description: Matchers in braces that pick the failed requests,
                            or a counter of them.
                          x-kubernetes-preserve-unknown-fields: true
                        errorsIncluded:
                          description: That counter's requests are among the others
                            too.
                          type: boolean
                        exported:
                          description: The preset uses exported_namespace, exported_service
                            or exported_job.
                          type: boolean
                        histogram:
                          description: Selects a histogram of durations.
                          type: string
                        mean:
                          description: Signal is a series selector, or a mapping with
                            selector or query and any of aggregate, unit, downstream
                            and idle.
                          x-kubernetes-preserve-unknown-fields: true
                        p50:
                          description: Signal is a series selector, or a mapping with
                            selector or query and any of aggregate, unit, downstream
                            and idle.
                          x-kubernetes-preserve-unknown-fields: true
                        p90:
                          description: Signal is a series selector, or a mapping with
                            selector or query and any of aggregate, unit, downstream
                            and idle.
                          x-kubernetes-preserve-unknown-fields: true
                        p95:
                          description: Signal is a series selector, or a mapping with
                            selector or query and any of aggregate, unit, downstream
                            and idle.
                          x-kubernetes-preserve-unknown-fields: true
                        p99:
                          description: Signal is a series selector, or a mapping with
                            selector or query and any of aggregate, unit, downstream
                            and idle.
                          x-kubernetes-preserve-unknown-fields: true
                        preset:
                          description: Fills in the rest for a known proxy or library,
                            such as istio or ingress-nginx.
                          type: string
                        rate:
                          description: Signal is a series selector, or a mapping with
                            selector or query and any of aggregate, unit, downstream
                            and idle.
                          x-kubernetes-preserve-unknown-fields: true
                        refused:
                          description: A counter of requests that were turned away
                            before the histogram could see them.
                          x-kubernetes-preserve-unknown-fields: true
                        summary:
                          description: Selects a summary of durations.
                          type: string
                        unit:
                          description: 's, ms, us or ns. Default: from the metric''s
                            name.'
                          type: string
                        workload:
                          description: 'The preset''s workload. Default: the object''s
                            name.'
                          type: string
                      type: object
                    schedule:
                      items:
                        description: ScheduledMinimum raises minReplicas for a span.
                        properties:
                          days:
                            description: 'Such as [mon, fri]. Default: every day.'
                            items:
                              type: string
                            type: array
                          from:
                            description: Such as 09:00, or 2026-11-27T09:00.
                            type: string
                          minReplicas:
                            maximum: 100000
                            minimum: 0
                            type: integer
                          timeZone:
                            description: 'An IANA name. Default: UTC.'
                            type: string
                          to:
                            type: string
                        required:
                        - minReplicas
                        type: object
                      maxItems: 100
                      type: array
                    sleepAfter:
                      description: 'With minReplicas 0: how long no request must have
                        come. Default: 15m.'
                      x-kubernetes-preserve-unknown-fields: true
                    startup:
                      description: 'From asking for a replica until it is ready. Default:
                        30s.'
                      x-kubernetes-preserve-unknown-fields: true
                    throttled:
                      description: Signal is a series selector, or a mapping with
                        selector or query and any of aggregate, unit, downstream and
                        idle.
                      x-kubernetes-preserve-unknown-fields: true
                    workers:
                      description: 'The requests that a replica serves at once. Default:
                        learned.'
                      minimum: 1
                      type: integer
                    workload:
                      description: 'Default: the tier''s name.'
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 100
                type: array
            required:
            - requests
            type: object
          status:
            description: Status is written only when it changes in substance.
            properties:
              conditions:
                description: Ready, Observing, AbleToScale and Paused.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              current:
                description: The tiers' ready replicas, for people.
                type: string
              latency:
                description: What was observed for that objective. It is renewed with
                  any other change, and once it has moved by a fifth.
                type: string
              objective:
                description: The objective that is nearest to being missed.
                type: string
              observedGeneration:
                description: The generation of the spec that the conditions are about.
                format: int64
                type: integer
              recommended:
                description: The tiers' recommended replicas, for people.
                type: string
              service:
                description: The name under which the API, the metrics and the dashboard
                  have it.
                type: string
              shapeAdvice:
                description: Which cores and workers would hold the objectives for
                  less. It is never applied.
                type: string
              state:
                description: learning, ok, untrusted, unreachable or stale; invalid
                  where nothing runs.
                type: string
              tiers:
                items:
                  description: TierStatus is one tier's sizes. One that is left out
                    is unknown.
                  properties:
                    current:
                      type: integer
                    lastScaleTime:
                      description: When it did.
                      format: date-time
                      type: string
                    name:
                      type: string
                    recommended:
                      type: integer
                    scaled:
                      description: The count that the effector last set.
                      type: integer
                  required:
                  - name
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
