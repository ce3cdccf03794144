from django.urls import URLPattern, URLResolver

app_name = "intervals"

urlpatterns: list[URLPattern | URLResolver] = []
