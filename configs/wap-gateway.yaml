# WAP 1 phones, through Kannel's wapbox on this host. docs/how-to/recipes.md has the steps.
listen: 127.0.0.1:8080                # only wapbox connects

numbering:
  country: US
  local_prefixes: ["+1555"]
identity:
  header: []                          # wapbox passes on whatever headers a phone writes
  trusted_proxies: [127.0.0.1/32]
  forwarded_header: X-WAP-Network-Client-IP
  addresses:                          # or `radius` or `lookup`, where addresses change
    10.45.0.2: "+15551230001"
    10.45.0.3: "+15551230002"

push:
  type: sendsms
  url: http://127.0.0.1:13013/cgi-bin/sendsms
  username: mms
  password: the password of Kannel's sendsms-user
  sender: "100"
