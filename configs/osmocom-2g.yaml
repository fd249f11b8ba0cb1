# An Osmocom 2G network: OsmoGGSN, OsmoHLR and OsmoMSC on this host. docs/how-to/recipes.md has the steps.
listen: 0.0.0.0:8080
public_url: http://10.45.0.1:8080     # OsmoGGSN's own address on its tunnel

numbering:
  plan: private                       # numbers exactly as OsmoHLR stores them
identity:
  header: []
  trusted_proxies: []                 # phones connect directly
  lookup: {type: osmo-ggsn, host: 127.0.0.1, port: 4260}
subscribers:
  url: sqlite:///hlr.db               # OsmoHLR's own file, or a link to it; it is only read
  table: subscriber
  columns: {number: msisdn, active: nam_ps, imsi: imsi}
  unknown: refuse

push: {type: smpp, host: 127.0.0.1, port: 2775, system_id: mmsrelay, password: changeme}
