# echo "STC_ADMIN_KEY=$(openssl rand -hex 24)" > .env
# docker compose up                              the service on one Redis, at port 8000
# docker compose --profile cluster up clustered  two replicas on a Redis Cluster, at 8001 and 8002

x-service: &service
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  networks: [default, store]

x-key: &key
  STC_ADMIN_KEY: "${STC_ADMIN_KEY:?set it to a long random secret; see the top of docker-compose.yml}"

x-redis: &redis
  image: redis:7.4
  restart: unless-stopped
  networks: [store]
  healthcheck:
    test: [CMD-SHELL, redis-cli ping | grep -q PONG]
    interval: 2s
    retries: 150

x-node: &node
  <<: *redis
  profiles: [cluster]
  command: >-
    redis-server --appendonly yes --appendfsync always --save "" --maxmemory-policy noeviction
    --cluster-enabled yes --cluster-node-timeout 5000

services:
  stc:
    <<: *service
    ports: ["127.0.0.1:8000:8000"]
    environment:
      <<: *key
      STC_REDIS_URL: redis://redis:6379
      STC_ARCHIVE: /data/archive
    volumes: ["archive:/data"]
    depends_on:
      redis: { condition: service_healthy }

  redis:
    <<: *redis
    command: >-
      redis-server --appendonly yes --appendfsync always --save "" --maxmemory-policy noeviction
    volumes: ["redis:/data"]

  clustered:
    <<: *service
    profiles: [cluster]
    deploy: { replicas: 2 }
    ports: ["127.0.0.1:8001-8002:8000"]
    environment:
      <<: *key
      STC_REDIS_URL: redis://node-1:6379
      STC_WAIT_REPLICAS: "1"
      STC_ARCHIVE: /data/archive
    volumes: ["cluster-archive:/data"]
    depends_on:
      form-cluster: { condition: service_completed_successfully }

  form-cluster:
    image: redis:7.4
    profiles: [cluster]
    networks: [store]
    command:
      - sh
      - -c
      - >-
        redis-cli -h node-1 cluster info | grep -q cluster_known_nodes:6 ||
        redis-cli --cluster create node-1:6379 node-2:6379 node-3:6379 node-4:6379 node-5:6379
        node-6:6379 --cluster-replicas 1 --cluster-yes
    depends_on:
      node-1: &healthy { condition: service_healthy }
      node-2: *healthy
      node-3: *healthy
      node-4: *healthy
      node-5: *healthy
      node-6: *healthy

  # Cluster nodes remember each other by address, so theirs are fixed.
  node-1: { <<: *node, volumes: ["node-1:/data"], networks: { store: { ipv4_address: 172.29.71.11 } } }
  node-2: { <<: *node, volumes: ["node-2:/data"], networks: { store: { ipv4_address: 172.29.71.12 } } }
  node-3: { <<: *node, volumes: ["node-3:/data"], networks: { store: { ipv4_address: 172.29.71.13 } } }
  node-4: { <<: *node, volumes: ["node-4:/data"], networks: { store: { ipv4_address: 172.29.71.14 } } }
  node-5: { <<: *node, volumes: ["node-5:/data"], networks: { store: { ipv4_address: 172.29.71.15 } } }
  node-6: { <<: *node, volumes: ["node-6:/data"], networks: { store: { ipv4_address: 172.29.71.16 } } }

networks:
  store:
    internal: true
    ipam:
      config: [{ subnet: 172.29.71.0/24, ip_range: 172.29.71.128/25 }]

volumes:
  redis: {}
  archive: {}
  cluster-archive: {}
  node-1: {}
  node-2: {}
  node-3: {}
  node-4: {}
  node-5: {}
  node-6: {}
