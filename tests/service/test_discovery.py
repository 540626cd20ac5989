"""Health and reflection."""

from contextlib import closing

import grpc
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

from roadwave.api.handlers import Handlers
from roadwave.service.access import Access
from roadwave.service.server import Server
from roadwave.settings.schema import Limits, Settings
from roadwave.simulation.opening import Inputs

SERVICE = "roadwave.v1.ChannelService"


def health(address):
    with grpc.insecure_channel(address) as channel:
        return {HealthStub(channel).Check(HealthCheckRequest(service=name)).status for name in ("", SERVICE)}


def test_a_ready_server_reports_serving(yard):
    assert health(yard.address) == {HealthCheckResponse.SERVING}


def test_a_server_that_is_still_loading_does_not():
    with closing(Server("127.0.0.1:0", Handlers(Inputs(), Settings(), None), Limits(), Access())) as server:
        assert health(server.address) == {HealthCheckResponse.NOT_SERVING}


def test_reflection_describes_the_service(yard):
    questions = [ServerReflectionRequest(list_services=""), ServerReflectionRequest(file_containing_symbol=SERVICE)]
    with grpc.insecure_channel(yard.address) as channel:
        listing, files = ServerReflectionStub(channel).ServerReflectionInfo(iter(questions))
    assert {SERVICE, "grpc.health.v1.Health"} <= {service.name for service in listing.list_services_response.service}
    (service,) = FileDescriptorProto.FromString(files.file_descriptor_response.file_descriptor_proto[0]).service
    assert {"GetRxPower", "GetInterference", "GetLinkTable", "StreamTicks"} <= {call.name for call in service.method}
