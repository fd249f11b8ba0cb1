# One relay for a small network, with Kannel for SMS. docs/reference/configuration.md has every key.
listen: 0.0.0.0:8080                  # handsets (/mms) and VASPs (/mm7)
public_url: http://mms.example.net:8080  # as handsets reach it; keep it short, to fit one SMS
data_dir: ./data                      # relative paths start at this file's folder
admin:
  listen: 127.0.0.1:8081              # /healthz and /metrics

numbering:
  country: US                         # for numbers typed in national form
  local_prefixes: ["+1555"]
identity:
  header: X-MSISDN                    # your gateway adds it, and removes any that a handset sent
  trusted_proxies: [10.45.0.1/32]     # the gateway's address
subscribers:
  unknown: refuse                     # serve only those added with `mmsrelay subscribers add`

push:
  type: sendsms
  url: http://127.0.0.1:13013/cgi-bin/sendsms
  username: mms
  password: the password of Kannel's sendsms-user
  sender: "100"

# vasps:
#   - id: news                        # also its HTTP Basic user name
#     password: choose a long one
#     short_code: "4040"
#     url: http://news.example.net/mm7   # for messages to 4040, and for reports
#     cancel: unretrieved             # a cancel also reaches those notified but yet to fetch

cache:
  capacity: 256MB
  rules:
    - "CACHE: RCPTS_COUNT > 1"

contexts:
  main:
    paths: [/]
    request: [mm1_codec, mm7_codec, rest_codec, access_control, vas_filter, rate_limit, cache_req, mmserver]
    response: [content_adaptor, mm1_codec, mm7_codec, rest_codec, cache_resp]
