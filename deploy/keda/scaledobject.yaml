# KEDA scales the Deployment app to what apemd recommends for the tier app of the service shop.
# Give that tier no effector.
# While apemd answers 503, for want of data or in a pause, the size stays as it is.
# So set any fallback in apemd: KEDA's own would apply in a pause too.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: app
  namespace: shop
spec:
  scaleTargetRef:
    name: app
  minReplicaCount: 1 # the tier's min_replicas; KEDA's default is 0
  maxReplicaCount: 40 # the tier's max_replicas
  triggers:
    - type: metrics-api
      metricType: AverageValue # with a target of 1, the value is the count
      metadata:
        url: http://apemd.apemd.svc:9740/api/v1/services/shop/tiers/app/replicas
        valueLocation: replicas
        targetValue: "1"
  advanced:
    horizontalPodAutoscalerConfig:
      # apemd damps its own answers, so the HPA follows them exactly and at once.
      behavior:
        scaleUp:
          tolerance: "0" # by default, 22 replicas that are told 24 stay 22
          stabilizationWindowSeconds: 0
          policies:
            - {type: Pods, value: 40, periodSeconds: 15}
        scaleDown:
          tolerance: "0"
          stabilizationWindowSeconds: 30 # two instances' answers may differ; the higher holds
