// The gRPC channel behind a Client and its streams.
#pragma once

#include <grpcpp/client_context.h>

#include "roadwave/client.h"
#include "roadwave/v1/channel.grpc.pb.h"

namespace roadwave {

class Connection {
public:
    explicit Connection(ClientOptions options);

    /// A context without a deadline, for a stream of ticks.
    std::unique_ptr<grpc::ClientContext> open_context() const;
    std::unique_ptr<grpc::ClientContext> timed_context() const;
    void check(const grpc::Status& status) const;
    Error timed_out() const;

    template <class Request, class Response>
    Response call(grpc::Status (v1::ChannelService::Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                  Request request) const {
        Response response;
        request.set_run(options.run);
        check((*stub.*method)(timed_context().get(), request, &response));
        return response;
    }

    std::shared_ptr<const LinkTable> link_table(double t, const TableQuery& query) const;

    const ClientOptions options;
    std::unique_ptr<v1::ChannelService::Stub> stub;
};

std::unique_ptr<TickSource> open_tick_stream(std::shared_ptr<const Connection> connection,
                                             std::optional<double> begin_t);

}  // namespace roadwave
