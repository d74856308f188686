# Set the image, the brokers, the checkpoint store and the sizes, and create the secrets first:
#   kubectl create secret generic mirw-token --from-literal=token="$(openssl rand -hex 32)"
#   kubectl create secret generic mirw-store --from-env-file=store.env     # AWS_ACCESS_KEY_ID=… and so on
apiVersion: v1
kind: ConfigMap
metadata:
  name: mirw
data:
  MIRW_BROKERS: kafka:9092
  MIRW_SCORER: blend
  # Only the user who made a block can lift it. A saved state keeps the choice that it was made with.
  MIRW_BLOCKS: personal
  # A request with a misspelt field or parameter is refused.
  MIRW_STRICT: "true"
  MIRW_CHECKPOINT_STORE: s3://your-bucket/mirw
  MIRW_DEAD_LETTER_TOPIC: edges-rejected
  MIRW_STARTUP_TIMEOUT: 2m
  MIRW_THREADS: "2"
  MIRW_TOKEN_FILE: /etc/mirw/token
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mirw
spec:
  serviceName: mirw-replicas
  replicas: 2
  # Replicas catch up with the input independently.
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: mirw
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # Or the Services below would put variables of their own under mirw's prefix.
      enableServiceLinks: false
      # A stop writes a last checkpoint.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: mirw
          image: mirw:0.3.0
          args: [serve]
          envFrom:
            - configMapRef: { name: mirw }
            # Not needed where the pod has a role of its own.
            - secretRef: { name: mirw-store, optional: true }
          ports:
            - { name: http, containerPort: 9464 }
          # /healthz answers while a checkpoint is being restored, so a long start is not a failure.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 30
          # Five minutes: blocked output fails this too, and a restart does not bring a broker back.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 20
          # Unlike /readyz, this passes while the brokers are away, so queries go on.
          readinessProbe:
            httpGet: { path: /queryz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: "2", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/mirw }
            - { name: token, mountPath: /etc/mirw, readOnly: true }
      volumes:
        - name: token
          secret:
            secretName: mirw-token
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
# For queries: any ready replica answers any of them.
apiVersion: v1
kind: Service
metadata:
  name: mirw
spec:
  selector:
    app.kubernetes.io/name: mirw
  ports:
    - { name: http, port: 9464, targetPort: http }
---
# For scraping: every replica, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: mirw-replicas
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: mirw
  ports:
    - { name: http, port: 9464, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mirw
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: mirw
