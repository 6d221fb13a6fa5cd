"""A Django app with sync and async views, for frameworks.test.js."""

import sys

from django.conf import settings
from django.core.management import execute_from_command_line
from django.http import JsonResponse
from django.urls import path
from keywheel.django import AuthenticatedRequest, require_auth

settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], SECRET_KEY="unused")


@require_auth(authorized_parties=["https://app.example.com"])
def notes(request: AuthenticatedRequest, name: str) -> JsonResponse:
    return JsonResponse({"user": request.auth.sub})


@require_auth(permission="org:sys_memberships:manage")
async def team(request: AuthenticatedRequest) -> JsonResponse:
    return JsonResponse({"organization": request.auth.org.id})


def empty(request: AuthenticatedRequest) -> JsonResponse:
    return JsonResponse({})


urlpatterns = [
    path("notes/<name>", notes),
    path("team", team),
    path("proxied", require_auth(app_url="https://localhost:8443")(empty)),
    path("wrong-key", require_auth(verifier_key="vk_wrong")(empty)),
    path("no-keys", require_auth(jwks_url=sys.argv[2])(empty)),
]

execute_from_command_line(["manage.py", "runserver", "--noreload", f"127.0.0.1:{sys.argv[1]}"])
