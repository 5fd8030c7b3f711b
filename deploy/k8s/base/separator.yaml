apiVersion: apps/v1
kind: Deployment
metadata:
  name: separator
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: separator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: separator}
    spec:
      containers:
        - name: service
          image: wardbeat/separator
          command: [python, -m, wardbeat_separator]
          resources:
            requests: {cpu: 100m, memory: 400Mi}
            limits: {memory: 768Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: separator
  labels: {app.kubernetes.io/name: separator}
spec:
  selector: {app.kubernetes.io/name: separator}
  ports: [{name: http, port: 8000, targetPort: http}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: separator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: separator}
