{{- $name := include "apemd.name" . }}
{{- $only := (.Values.config.kubernetes | default dict).watch_namespace }}
{{- $kind := empty $only | ternary "ClusterRole" "Role" }}
{{- /* Releases of one name in two namespaces must not meet in a cluster's or a third namespace's roles. */}}
{{- $scaler := printf "%s:%s" .Release.Namespace $name -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ quote $scaler }}
  {{- with $only }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "apemd.labels" . | nindent 4 }}
rules:
  - {apiGroups: [apemd.github.io], resources: [latencyautoscalers], verbs: [list, watch]}
  - {apiGroups: [apemd.github.io], resources: [latencyautoscalers/status], verbs: [update]}
  - {apiGroups: [""], resources: [events], verbs: [create]}
  # To report an HPA that has the workload already.
  - {apiGroups: [autoscaling], resources: [horizontalpodautoscalers], verbs: [list]}
  # A workload itself is only read, for its pause annotations and its other writers.
  {{- range $group, $resources := .Values.rbac.workloads }}
  {{- range $resources }}
  - {apiGroups: [{{ quote $group }}], resources: [{{ . }}], verbs: [get]}
  - {apiGroups: [{{ quote $group }}], resources: [{{ . }}/scale], verbs: [get, update]}
  {{- end }}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ quote $scaler }}
  {{- with $only }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "apemd.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ quote $scaler }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
rules:
  # Kubernetes cannot limit create by name.
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, update]
    resourceNames:
      {{- range until (int .Values.shards) }}
      - {{ $name }}{{ if gt (int $.Values.shards) 1 }}-{{ . }}{{ end }}
      {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
{{- if .Values.rbac.aggregate }}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "{{ $scaler }}:{{ $role }}"
  labels:
    {{- include "apemd.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - {apiGroups: [apemd.github.io], resources: [latencyautoscalers], verbs: [{{ $verbs }}]}
{{- end }}
{{- end }}
