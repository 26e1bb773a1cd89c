{{- $name := include "apemd.name" . -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
spec:
  replicas: {{ mul .Values.shards (add1 .Values.standbys) }}
  serviceName: {{ $name }}-pods
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "apemd.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "apemd.selector" . | nindent 8 }}
      annotations:
        # A change to these keys takes a restart. apemd reloads the rest.
        checksum/fixed-config: {{ pick .Values.config "kubernetes" "web_config_file" | toJson | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ $name }}
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "apemd.selector" . | nindent 14 }}
      containers:
        - name: apemd
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - run
            - --config=/etc/apemd/apemd.yaml
            - --log-format=json
            - --lease={{ $name }}
            - --shards={{ .Values.shards }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - {name: GOMEMLIMIT, value: {{ quote .Values.goMemLimit }}}
          ports:
            - {name: http, containerPort: 9740}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # The whole directory: the kubelet never updates a file mounted by subPath.
            - {name: config, mountPath: /etc/apemd, readOnly: true}
            - {name: state, mountPath: /var/lib/apemd}
            {{- range .Values.extraVolumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - {name: config, configMap: {name: {{ $name }}}}
        {{- range .Values.extraVolumes }}
        - {{ toJson . }}
        {{- end }}
  {{- if not .Values.storage.enabled }}
        - {name: state, emptyDir: {}}
  {{- else }}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote .Values.storage.size }}}
  {{- end }}
{{- if .Values.standbys }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "apemd.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "apemd.selector" . | nindent 6 }}
{{- end }}
