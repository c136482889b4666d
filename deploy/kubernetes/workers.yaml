# All state is in Kafka, so workers are interchangeable. More of them than the input has partitions sit idle.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shiftwatch
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: shiftwatch, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: shiftwatch, app.kubernetes.io/component: worker}
    spec:
      # On SIGTERM a worker saves its streams, which spares its successor reading the input again.
      terminationGracePeriodSeconds: 120
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # The root is read-only and the cache must be writable, so the image's compiled kernels are copied.
        - name: kernels
          image: shiftwatch
          command: [cp, -R, /var/cache/shiftwatch/., /cache]
          volumeMounts: [{name: cache, mountPath: /cache}]
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: shiftwatch
          image: shiftwatch
          args: [run, -c, /etc/shiftwatch/shiftwatch.yaml]
          envFrom: [{secretRef: {name: shiftwatch, optional: true}}]
          ports: [{name: http, containerPort: 9464}]
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          # Fails only for a loop that hangs. A broker that is down makes a worker unready, not dead.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # Memory for 100,000 streams. A worker uses about one core, so the CPU limit never throttles it.
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/shiftwatch, readOnly: true}
            - {name: cache, mountPath: /var/cache/shiftwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: shiftwatch}}
        - {name: cache, emptyDir: {sizeLimit: 1Gi}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
---
# Headless, so that Prometheus finds every worker by DNS, those that are not ready too.
apiVersion: v1
kind: Service
metadata:
  name: shiftwatch
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: shiftwatch, app.kubernetes.io/component: worker}
  ports: [{name: http, port: 9464, targetPort: http}]
