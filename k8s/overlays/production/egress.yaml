# Add `to`, with the addresses of your store and your Redis.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-store-and-redis
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: nearfield }
  policyTypes: [Egress]
  egress:
    - ports: [{ port: 443 }, { port: 6379 }]
