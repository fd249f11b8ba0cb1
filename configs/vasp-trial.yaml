# A relay on loopback, for trying out a VASP's code. Notifications stay in the outbox.
#
#   mmsrelay serve --config configs/vasp-trial.yaml
#   mmsrelay vas submit --user trial --password trial --to +15551230002 --text Hello
#   mmsrelay phone fetch +15551230002 --config configs/vasp-trial.yaml
vasps:
  - id: trial
    password: trial
    short_code: "4040"
    url: http://127.0.0.1:9000/mm7    # your own endpoint, for DeliverReq and reports
    # format: form                    # that endpoint takes the signed forms of docs/how-to/rest.md
    fetch_from: [127.0.0.1/32]        # so that MediaUrl and StatusCallback may be on this machine
    cancel: unretrieved
