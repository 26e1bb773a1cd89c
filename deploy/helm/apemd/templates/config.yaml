apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
data:
  apemd.yaml: |
    {{- merge (dict "listen" ":9740" "state_dir" "/var/lib/apemd") .Values.config | toYaml | nindent 4 }}
