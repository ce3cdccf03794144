from django.urls import path

from accounts.views.units import group_arranging, groups

urlpatterns = [
    path("groups/", groups.groups, name="groups"),
    path("groups/arrange/", group_arranging.arrange, name="arrange_groups"),
    path("groups/approve/", groups.approve, name="approve_groups"),
    path("groups/close/", groups.close, name="close_groups"),
    path("groups/<int:pk>/", groups.group, name="group"),
    path("groups/<int:pk>/join/", group_arranging.join, name="join_group"),
    path("groups/<int:pk>/leave/", groups.leave, name="leave_group"),
]
