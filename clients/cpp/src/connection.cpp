#include "connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <sstream>

#include "messages.h"

namespace roadwave {
namespace {

std::chrono::system_clock::time_point after(double seconds) {
    return std::chrono::system_clock::now() + std::chrono::microseconds(std::llround(seconds * 1e6));
}

}  // namespace

Connection::Connection(ClientOptions given) : options(std::move(given)) {
    for (const double timeout_s : {options.timeout_s, options.connect_timeout_s}) {
        if (!(timeout_s > 0 && timeout_s <= 1e8)) {
            throw Error(Status::invalid_argument, "a timeout must be above 0 and at most 1e8 s");
        }
    }
    grpc::ChannelArguments arguments;
    arguments.SetMaxReceiveMessageSize(-1);
    // A simulator that starts together with its server should find it soon after it is up.
    arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
    arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
    const auto channel = grpc::CreateCustomChannel(options.address, grpc::InsecureChannelCredentials(), arguments);
    if (!channel->WaitForConnected(after(options.connect_timeout_s))) {
        throw Error(Status::unavailable,
                    "no Roadwave server answers at " + options.address + ". Start one with `roadwave serve`");
    }
    stub = v1::ChannelService::NewStub(channel);
}

std::unique_ptr<grpc::ClientContext> Connection::open_context() const {
    return std::make_unique<grpc::ClientContext>();
}

std::unique_ptr<grpc::ClientContext> Connection::timed_context() const {
    auto context = open_context();
    context->set_deadline(after(options.timeout_s));
    return context;
}

void Connection::check(const grpc::Status& status) const {
    const auto code = static_cast<Status>(status.error_code());
    if (code == Status::deadline_exceeded) throw timed_out();
    if (code == Status::unavailable || code == Status::cancelled) {
        throw Error(code, "the Roadwave server at " + options.address + " is lost: " + status.error_message());
    }
    if (!status.ok()) throw Error(code, status.error_message());
}

Error Connection::timed_out() const {
    std::ostringstream message;
    message << "the Roadwave server at " << options.address << " did not answer within " << options.timeout_s
            << " s. It hangs, or needs a longer timeout";
    return {Status::deadline_exceeded, message.str()};
}

std::shared_ptr<const LinkTable> Connection::link_table(double t, const TableQuery& query) const {
    v1::GetLinkTableRequest request;
    request.set_t(t);
    request.set_run(options.run);
    write_query(query, request);
    const auto context = timed_context();
    const auto reader = stub->GetLinkTable(context.get(), request);
    TableBuilder builder;
    for (v1::GetLinkTableResponse piece; reader->Read(&piece);) builder.add(piece);
    check(reader->Finish());
    return builder.finish();
}

}  // namespace roadwave
