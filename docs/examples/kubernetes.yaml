# One run in three shards, as an Indexed Job, and a second Job that merges and judges them.
# It is checked against the Kubernetes schema, and has not been run on a cluster.
#
#   lobster http://shop.staging --dry-run --output plan.json
#   kubectl create configmap lobster --from-file=plan.json \
#     --from-literal=start="$(date -u -d '+2 minutes' +%Y-%m-%dT%H:%M:%SZ)"
#   kubectl apply -f kubernetes.yaml
#   kubectl logs -f job/lobster-merge
#
# The merge Job fails when a target is missed, and leaves run.json and run.html on the volume.
# Delete the ConfigMap and these resources before the next run.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: lobster-results
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: lobster-shards
spec:
  completionMode: Indexed
  completions: 3
  parallelism: 3
  # A shard that ran again would run alone, and late.
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      securityContext:
        fsGroup: 65534
      containers:
        - name: shard
          image: lobster:0.4.0 # built from the Dockerfile beside this file
          command: [sh, -c]
          args:
            - |
              shard=$((JOB_COMPLETION_INDEX + 1))
              lobster --from /plan/plan.json --rate 3000 --duration 5m --shard "$shard/3" \
                --start-at "$(cat /plan/start)" --output "/results/shard-$shard.json" || [ $? = 1 ]
          resources:
            requests:
              cpu: "1"
              memory: 128Mi
          volumeMounts:
            - {name: plan, mountPath: /plan}
            - {name: results, mountPath: /results}
      volumes:
        - name: plan
          configMap: {name: lobster}
        - name: results
          persistentVolumeClaim: {claimName: lobster-results}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: lobster-merge
spec:
  backoffLimit: 0
  activeDeadlineSeconds: 1200
  template:
    spec:
      restartPolicy: Never
      securityContext:
        fsGroup: 65534
      containers:
        - name: merge
          image: lobster:0.4.0
          command: [sh, -c]
          # A report appears whole or not at all, so one that exists is ready.
          args:
            - |
              for shard in 1 2 3; do
                until [ -f "/results/shard-$shard.json" ]; do sleep 5; done
              done
              lobster merge /results/shard-*.json --output /results/run.json
          volumeMounts:
            - {name: results, mountPath: /results}
      volumes:
        - name: results
          persistentVolumeClaim: {claimName: lobster-results}
