"""IAM roles with inline policies, and STS's word on who is calling."""

import json
from datetime import UTC, datetime

from tests.servers.aws_contract import AwsError, AwsService

ACCOUNT = "111122223333"


class Iam:
    def __init__(self, loopback):
        self.roles = {}
        self.service = AwsService(loopback, "iam")
        self.service.on("CreateRole", self._create)
        self.service.on("GetRole", lambda params, _: {"Role": self._role(params)["role"]})
        self.service.on("PutRolePolicy", self._put_policy)
        self.service.on("DeleteRolePolicy", self._delete_policy)
        self.service.on("DeleteRole", self._delete)
        caller = {"Account": ACCOUNT, "Arn": f"arn:aws:sts::{ACCOUNT}:assumed-role/ci/job"}
        AwsService(loopback, "sts").on("GetCallerIdentity", lambda *_: caller)

    def _role(self, params):
        if params["RoleName"] not in self.roles:
            raise AwsError("NoSuchEntity", f"The role with name {params['RoleName']} cannot be found.")
        return self.roles[params["RoleName"]]

    def _create(self, params, _):
        name = params["RoleName"]
        if name in self.roles:
            raise AwsError("EntityAlreadyExists")
        role = {
            "Path": "/",
            "RoleName": name,
            "RoleId": "AROA" + "0" * 17,
            "Arn": f"arn:aws:iam::{ACCOUNT}:role/{name}",
            "CreateDate": datetime.now(UTC),
        }
        self.roles[name] = {
            "role": role,
            "trust": json.loads(params["AssumeRolePolicyDocument"]),
            "policies": {},
        }
        return {"Role": role}

    def _put_policy(self, params, _):
        self._role(params)["policies"][params["PolicyName"]] = json.loads(params["PolicyDocument"])

    def _delete_policy(self, params, _):
        if self._role(params)["policies"].pop(params["PolicyName"], None) is None:
            raise AwsError("NoSuchEntity")

    def _delete(self, params, _):
        if self._role(params)["policies"]:
            raise AwsError("DeleteConflict", "Cannot delete entity, must delete policies first.")
        del self.roles[params["RoleName"]]
