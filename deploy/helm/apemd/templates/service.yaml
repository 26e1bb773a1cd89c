apiVersion: v1
kind: Service
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
    app.kubernetes.io/component: api # the ServiceMonitor selects this Service alone, so each pod is scraped once
spec:
  selector:
    {{- include "apemd.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 9740, targetPort: http}
---
# Headless, so that each pod has a name of its own.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "apemd.name" . }}-pods
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "apemd.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector:
    {{- include "apemd.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 9740, targetPort: http}
