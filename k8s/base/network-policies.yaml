# No pod of the namespace has any traffic but DNS, and what the other policies allow. An overlay
# adds the way to the store and to Redis.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: only-dns
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: coordinator
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/component: coordinator }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector: { matchLabels: { nearfield/client: "true" } }
        - podSelector: { matchLabels: { app.kubernetes.io/component: job } }
      ports: [{ port: 7700 }]
  egress:
    - to:
        - podSelector: { matchLabels: { app.kubernetes.io/component: searcher } }
      ports: [{ port: 7701 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: searcher
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/component: searcher }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: { matchLabels: { app.kubernetes.io/component: coordinator } }
      ports: [{ port: 7701 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: jobs
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/component: job }
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector: { matchLabels: { app.kubernetes.io/component: coordinator } }
      ports: [{ port: 7700 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: metrics
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: nearfield }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector: { matchLabels: { nearfield/monitoring: "true" } }
      ports: [{ port: 9700 }]
