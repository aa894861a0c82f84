# Ingest, and the service with a standby. Push the image to your registry, and set it and the
# sources below.
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamproc
data:
  serve.toml: |
    name = "network"
    source = "kafka://kafka:9092/edges"
    window = "1h"
    top = 10
    baseline = "7d"
    groups = 10
    # The page names hosts and has no login, so the NetworkPolicy below limits who reaches it.
    # This URL suits `kubectl port-forward service/streamproc 9464`. Behind a proxy, give its URL.
    page = true
    external_url = "http://localhost:9464/"
    # Every Alertmanager peer. A webhook's URL goes in the Secret, as STREAMPROC_NOTIFY.
    # alertmanager = ["http://alertmanager-0.alertmanager.monitoring:9093"]
    checkpoint_dir = "/var/lib/streamproc"
  ingest.toml: |
    name = "network"
    follow = true
    source = "kafka://kafka:9092/flows"
    to = "edges"
    retention = "1d"
---
apiVersion: v1
kind: Service
metadata:
  name: streamproc
spec:
  clusterIP: None
  # A pod that has lost its broker is not ready, and that is when its metrics matter most.
  publishNotReadyAddresses: true
  selector: {app: streamproc}
  ports: [{name: metrics, port: 9464}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: streamproc
spec:
  podSelector:
    matchLabels: {app: streamproc}
  ingress:
    # The page and the metrics share a port. Name the namespaces of your Prometheus and your proxy.
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: metrics}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamproc
spec:
  serviceName: streamproc
  # One is active. The baseline's history and the notifications' cursors are in Kafka, so a standby
  # takes them over. A replica's volume only lets it resume its own run after a restart.
  replicas: 2
  # No replica is ready until the edge topic exists, and the second must not wait for the first.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: streamproc}
  template:
    metadata:
      labels: {app: streamproc}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: streamproc}
      containers:
        - name: serve
          image: streamproc:0.1.0
          args: [serve, --config, /etc/streamproc/serve.toml]
          # Secrets go in as variables, such as STREAMPROC_KAFKA__SASL_PASSWORD.
          envFrom:
            - secretRef: {name: streamproc, optional: true}
          ports: [{name: metrics, containerPort: 9464}]
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          # For the default budget and baseline. See "Sizing" in docs/performance.md.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/streamproc, readOnly: true}
            - {name: temporary, mountPath: /var/tmp}
            - {name: checkpoints, mountPath: /var/lib/streamproc}
      volumes:
        - name: settings
          configMap: {name: streamproc}
        - name: temporary
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: checkpoints
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamproc-ingest
spec:
  # More replicas share the flow topic's partitions. Their state is in Kafka.
  replicas: 1
  selector:
    matchLabels: {app: streamproc-ingest}
  template:
    metadata:
      labels: {app: streamproc-ingest}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ingest
          image: streamproc:0.1.0
          args: [ingest, --config, /etc/streamproc/ingest.toml]
          envFrom:
            - secretRef: {name: streamproc, optional: true}
          # The image's STREAMPROC_LISTEN sets this port for every command.
          ports: [{name: metrics, containerPort: 9464}]
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {memory: 768Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/streamproc, readOnly: true}
            - {name: temporary, mountPath: /var/tmp}
      volumes:
        - name: settings
          configMap: {name: streamproc}
        - name: temporary
          emptyDir: {}
