# What the pods of all four services have, besides ../common/pod.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9700"
    spec:
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: { app.kubernetes.io/name: nearfield } }
          matchLabelKeys: [app.kubernetes.io/component]
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: { app.kubernetes.io/name: nearfield } }
          matchLabelKeys: [app.kubernetes.io/component]
      containers:
        - name: nearfield
          envFrom:
            - configMapRef: { name: nearfield }
            # The AWS_ variables.
            - secretRef: { name: nearfield-s3 }
          ports:
            - { name: http, containerPort: 9700 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          # It does not fail when Redis or the store does, as a restart would mend neither.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          volumeMounts:
            - { name: cache, mountPath: /var/cache/nearfield }
            - { name: cluster-tls, mountPath: /etc/nearfield/cluster-tls, readOnly: true }
            - { name: redis, mountPath: /etc/nearfield/redis, readOnly: true }
      volumes:
        - { name: cluster-tls, secret: { secretName: nearfield-cluster-tls, defaultMode: 0440 } }
        - { name: redis, secret: { secretName: nearfield-redis, defaultMode: 0440 } }
