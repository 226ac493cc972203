apiVersion: batch/v1
kind: Job
metadata:
  name: any
spec:
  template:
    metadata:
      labels: { app.kubernetes.io/component: job }
    spec:
      restartPolicy: Never
      containers:
        - name: nearfield
          env:
            - { name: NEARFIELD_SERVER, value: "coordinators:7700" }
            # A name in the API's certificate.
            - { name: NEARFIELD_SERVER_NAME, value: coordinators }
            - { name: NEARFIELD_SERVER_CA, value: /etc/nearfield/client/ca.crt }
            - name: NEARFIELD_API_KEY
              valueFrom: { secretKeyRef: { name: nearfield-client, key: api-key } }
          volumeMounts:
            - { name: client, mountPath: /etc/nearfield/client, readOnly: true }
      volumes:
        - name: client
          secret: { secretName: nearfield-client, items: [{ key: ca.crt, path: ca.crt }] }
