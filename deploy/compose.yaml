# Untested: this file has not been run with a container engine.
# From the project's root: docker compose --file deploy/compose.yaml up
name: mmsrelay
services:
  relay:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    restart: unless-stopped
    stop_grace_period: 90s
    ports:
      - 127.0.0.1:8080:8080  # handsets and VASPs; give your network's address to serve it
      - 127.0.0.1:8081:8081  # the console
    volumes:
      - data:/var/lib/mmsrelay
      - ./container.yaml:/etc/mmsrelay/relay.yaml:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
volumes:
  data:
