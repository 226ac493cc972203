apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  # So that a client has looked up the new pods before the last old one is gone.
  minReadySeconds: 30
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/component: coordinator }
  template:
    metadata:
      labels: { app.kubernetes.io/component: coordinator }
    spec:
      containers:
        - name: nearfield
          args: [coordinator, --listen, "0.0.0.0:7700"]
          env:
            - { name: NEARFIELD_API_KEYS, value: /etc/nearfield/api-keys/keys.jsonl }
            - { name: NEARFIELD_TLS_CERT, value: /etc/nearfield/api-tls/tls.crt }
            - { name: NEARFIELD_TLS_KEY, value: /etc/nearfield/api-tls/tls.key }
            # It is reached with `kubectl port-forward`.
            - { name: NEARFIELD_CONSOLE_LISTEN, value: "127.0.0.1:7780" }
            - { name: NEARFIELD_CACHE_BYTES, value: 8GiB }
          ports:
            - { name: api, containerPort: 7700 }
          # It serves on until the Services have stopped sending it new connections.
          lifecycle:
            preStop: { sleep: { seconds: 10 } }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { cpu: "2", memory: 4Gi }
          volumeMounts:
            - { name: api-keys, mountPath: /etc/nearfield/api-keys, readOnly: true }
            - { name: api-tls, mountPath: /etc/nearfield/api-tls, readOnly: true }
      volumes:
        - { name: cache, emptyDir: { sizeLimit: 10Gi } }
        - { name: api-keys, secret: { secretName: nearfield-api-keys, defaultMode: 0440 } }
        - { name: api-tls, secret: { secretName: nearfield-api-tls, defaultMode: 0440 } }
---
# One address. A connection stays with the coordinator that it reaches.
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  selector: { app.kubernetes.io/component: coordinator }
  ports:
    - { name: api, port: 7700, targetPort: api }
---
# The address of every coordinator. An SDK's calls take turns among them.
apiVersion: v1
kind: Service
metadata:
  name: coordinators
spec:
  clusterIP: None
  selector: { app.kubernetes.io/component: coordinator }
  ports:
    - { name: api, port: 7700, targetPort: api }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: coordinator
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/component: coordinator }
