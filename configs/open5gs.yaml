# An Open5GS core, with OsmoMSC for SMS. docs/how-to/recipes.md has the steps.
listen: 0.0.0.0:8080
public_url: http://10.45.0.1:8080     # the UPF's own address on ogstun

numbering:
  plan: private                       # numbers exactly as OsmoHLR stores them
identity:
  header: []
  trusted_proxies: []                 # phones connect directly
  lookup: {type: open5gs, url: "http://127.0.0.4:9090"}   # the SMF's metrics server

push: {type: smpp, host: 127.0.0.1, port: 2775, system_id: mmsrelay, password: changeme}
