"""The courier, as `process.start_courier` starts it."""

import signal
import sys

import django

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    django.setup()
    from accounts.webhooks.process import run_courier

    run_courier(int(sys.argv[1]))
