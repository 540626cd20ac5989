// The gRPC channel that a Client, its copies and its streams share.
#pragma once

#include <grpcpp/client_context.h>

#include "roadwave/client.h"
#include "roadwave/v1/channel.grpc.pb.h"

namespace roadwave {

class Connection {
public:
    /// Waits for the server to accept the connection.
    explicit Connection(ClientOptions given_options);

    /// Returns the context for a stream of ticks, which may last for any time.
    std::unique_ptr<grpc::ClientContext> context_without_deadline() const;
    /// Returns the context for a call that must end within `options.timeout_s`.
    std::unique_ptr<grpc::ClientContext> context_with_deadline() const;
    void throw_if_failed(const grpc::Status& status) const;
    Error timeout_error() const;

    /// Makes a unary call about this connection's run, and returns the response.
    template <class Request, class Response>
    Response call(grpc::Status (v1::ChannelService::Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                  Request request) const {
        Response response;
        request.set_run(options.run);
        throw_if_failed((*stub.*method)(context_with_deadline().get(), request, &response));
        return response;
    }

    std::shared_ptr<const LinkTable> link_table(double t, const TableQuery& query) const;

    const ClientOptions options;
    std::unique_ptr<v1::ChannelService::Stub> stub;
};

}  // namespace roadwave
