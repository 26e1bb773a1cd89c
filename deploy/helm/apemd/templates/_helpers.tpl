{{/* Short enough for the hash that a StatefulSet adds to it in a label. */}}
{{- define "apemd.name" -}}
{{- ternary .Release.Name (printf "%s-apemd" .Release.Name) (contains "apemd" .Release.Name) | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "apemd.selector" -}}
app.kubernetes.io/name: apemd
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "apemd.labels" -}}
{{ include "apemd.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end -}}

{{/* The name, namespace and labels that most objects have. More labels may follow it. */}}
{{- define "apemd.metadata" -}}
name: {{ include "apemd.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "apemd.labels" . | nindent 2 }}
{{- end -}}
