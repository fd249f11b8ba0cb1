# The relay in a container. `mmsrelay init` explains the other keys.
listen: 0.0.0.0:8080
public_url: http://127.0.0.1:8080  # as handsets reach it
data_dir: /var/lib/mmsrelay
admin:
  listen: 0.0.0.0:8081
# identity:
#   trusted_proxies: [192.0.2.10/32]  # your gateway, as the container sees it
