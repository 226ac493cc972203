#!/bin/sh
# Makes a cluster's certificates, its first API key and a password for Redis, in a new folder that
# `kubectl apply -k` takes. It needs OpenSSL 3.
set -eu

if [ $# -lt 1 ] || [ -e "$1" ]; then
  echo "usage: $0 NEW_FOLDER [DNS name of the API]..." >&2
  exit 2
fi
umask 077
mkdir -p "$1"
cd "$1"
shift
echo '*' >.gitignore

certificate() {
  name=$1
  shift
  log=$(openssl req -x509 -config /dev/null -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
    -subj "/CN=nearfield-$name" -keyout "$name.key" -out "$name.crt" "$@" 2>&1) && return
  echo "$log" >&2
  exit 1
}

leaf() {
  certificate "$1" -days 365 -CA ca.crt -CAkey ca.key \
    -addext "extendedKeyUsage=$2" -addext "subjectAltName=$3"
}

names=IP:127.0.0.1
for host in localhost coordinator coordinators coordinator.nearfield coordinators.nearfield "$@"; do
  names=$names,DNS:$host
done
certificate ca -days 3650 \
  -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign
leaf cluster serverAuth,clientAuth DNS:nearfield.internal
leaf api serverAuth "$names"

printf %s "$(openssl rand -hex 24)" >redis-password
printf nf_%s "$(openssl rand -base64 32 | tr +/ -_ | tr -d =)" >admin-key
printf '{"name":"admin","role":"admin","sha256":"%s"}\n' \
  "$(openssl dgst -sha256 -r admin-key | cut -d ' ' -f 1)" >keys.jsonl

cat >kustomization.yaml <<'END'
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: nearfield
# The services read changed keys and certificates as they run.
generatorOptions: { disableNameSuffixHash: true }
secretGenerator:
  - { name: nearfield-cluster-tls, files: [tls.crt=cluster.crt, tls.key=cluster.key, ca.crt] }
  - { name: nearfield-api-tls, files: [tls.crt=api.crt, tls.key=api.key] }
  - { name: nearfield-api-keys, files: [keys.jsonl] }
  - { name: nearfield-redis, files: [password=redis-password] }
  - { name: nearfield-client, files: [api-key=admin-key, ca.crt] }
END
