# One such pair for each namespace in which apemd scales.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: apemd-scale
  namespace: shop
rules:
  - apiGroups: [apps]
    resources: [deployments/scale]
    resourceNames: [web, app]
    verbs: [get, update]
  # Optional: to read the annotations that pause a tier, and to name another writer.
  - apiGroups: [apps]
    resources: [deployments]
    resourceNames: [web, app]
    verbs: [get]
  # Optional: to report an HPA that manages a workload already.
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: apemd-scale
  namespace: shop
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: apemd-scale}
subjects:
  - {kind: ServiceAccount, name: apemd, namespace: apemd}
