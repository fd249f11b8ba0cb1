# Behind a carrier's packet gateway. docs/how-to/recipes.md has the steps.
listen: 0.0.0.0:8080
public_url: http://mms.example.net:8080

numbering:
  country: US
  local_prefixes: ["+1555"]
identity:
  header: X-MSISDN                    # the gateway's proxy sets it, and removes a phone's own copy
  trusted_proxies: [10.0.0.1/32]      # that proxy
  # If the gateway adds no header, write `header: []` and have it send accounting here instead.
  # radius: {listen: "10.0.0.10:1813", secret: {env: RADIUS_SECRET}, expire_after: 3h}

push: {type: smpp, host: 10.0.0.20, port: 2775, system_id: mmsrelay, password: changeme, rate: 50}
