# One of several agents behind a load balancer. Every agent gets this same file.
# Install with the `postgres` and `redis` extras. docs/how-to/cluster.md explains the choices.
listen: 0.0.0.0:8080
public_url: http://mms.example.net    # the balancer: any agent serves any content location
workers: 4                            # about one for each core, less one for conversions
data_dir: /var/lib/mmsrelay           # only fetched profiles; each agent has its own
admin:
  listen: 0.0.0.0:8081                # scrape every agent; keep this port off the handsets' network

store:
  url: postgresql://mmsrelay@db.example.net/mmsrelay   # the password: PGPASSWORD or ~/.pgpass
cache:
  backend: redis://cache.example.net:6379
  rules:
    - "CACHE: RCPTS_COUNT > 1"
    - "PRECACHE: FROM = MM7 & RCPTS_COUNT >= 1000"

numbering:
  country: US
  local_prefixes: ["+1555"]
identity:
  # The balancer's addresses. It must pass this header on only from the operator's gateway.
  trusted_proxies: [10.0.0.8/30]

push:
  type: sendsms
  url: http://sms.example.net:13013/cgi-bin/sendsms
  username: mms
  password: the password of Kannel's sendsms-user
  window: 4                           # for each worker of each agent
