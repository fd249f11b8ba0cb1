# mmsrelay's configuration. As it stands, it runs a trial on this machine alone.
# `mmsrelay check --config FILE` validates it, and `mmsrelay config show` lists every key.
# After an edit, run `mmsrelay reload`, send the relay SIGHUP, or press Reload in its console.

listen: 127.0.0.1:8080                # handsets (/mms) and VASPs (/mm7); 0.0.0.0:8080 for a network
# public_url: http://mms.example.net  # as handsets reach it; keep it short, to fit one SMS
data_dir: ./data                      # relative paths start at this file's folder
admin:
  listen: 127.0.0.1:8081              # the console, /healthz, /readyz and /metrics

numbering:
  country: US                         # for numbers typed in national form
  local_prefixes: ["+1555"]           # the numbers of your network
identity:
  header: X-MSISDN                    # your gateway adds it, and removes any that a handset sent
  trusted_proxies: [127.0.0.1/32]     # the gateway's address
subscribers:
  unknown: admit                      # refuse: serve only those who are registered

push:
  type: outbox                        # keeps notifications for the console's virtual handset
  # type: sendsms                     # Kannel; smpp and pap are the other choices
  # url: http://127.0.0.1:13013/cgi-bin/sendsms
  # username: mms
  # password: {env: KANNEL_PASSWORD}  # any value may come from {env: NAME} or {file: PATH}

# vasps:
#   - id: news                        # also its HTTP Basic user name
#     password: {file: news.password} # the password, or what `mmsrelay config hash` prints
#     short_code: "4040"
#     url: http://news.example.net/mm7   # for messages to 4040, and for reports
#     format: mm7                     # form: the url gets the REST API's signed forms
#     cancel: unretrieved             # a cancel also reaches those notified but yet to fetch

# smtp:                               # e-mail, and other operators
#   listen: 0.0.0.0:25
#   domain: mms.example.net
#   smarthost: mail.example.net:25
#   accept_mail_from: [192.0.2.25/32]

cache:
  capacity: 256MB
  rules:
    - "CACHE: RCPTS_COUNT > 1"

contexts:
  main:
    paths: [/]
    request: [mm1_codec, mm7_codec, rest_codec, access_control, vas_filter, rate_limit, cache_req, mmserver]
    response: [content_adaptor, mm1_codec, mm7_codec, rest_codec, cache_resp]
