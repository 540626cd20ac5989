#include "connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <fstream>
#include <regex>
#include <sstream>

#include "messages.h"

namespace roadwave {
namespace {

std::chrono::system_clock::time_point after(double seconds) {
    return std::chrono::system_clock::now() + std::chrono::microseconds(std::llround(seconds * 1e6));
}

ClientOptions with_environment(ClientOptions options) {
    const char *token = std::getenv("ROADWAVE_TOKEN"), *ca_file = std::getenv("ROADWAVE_CA_FILE");
    if (token && options.token.empty()) options.token = token;
    if (ca_file && options.ca_file.empty() && options.address.rfind("unix:", 0) != 0) options.ca_file = ca_file;
    options.token.erase(options.token.find_last_not_of(" \r\n") + 1);
    for (const char letter : options.token) {
        if (letter < ' ' || letter > '~') throw Error(Status::invalid_argument, "a token is one line of ASCII");
    }
    return options;
}

std::shared_ptr<grpc::ChannelCredentials> credentials(const std::string& ca_file) {
    if (ca_file.empty()) return grpc::InsecureChannelCredentials();
    grpc::SslCredentialsOptions tls;
    if (!std::getline(std::ifstream(ca_file), tls.pem_root_certs, '\0')) {
        throw Error(Status::invalid_argument, "cannot read certificates from " + ca_file);
    }
    return grpc::SslCredentials(tls);
}

// gRPC sends every TCP address through the environment's HTTP proxy, even one on this machine.
bool is_on_this_machine(const std::string& address) {
    static const std::regex local(
        R"(((dns|ipv4|ipv6):(//[^/]*/)?)?(localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])(:\d+)?|unix.*:.*)", std::regex::icase);
    return std::regex_match(address, local);
}

std::string proxy_hint(const std::string& address) {
    for (const std::string name : {"grpc_proxy", "https_proxy", "http_proxy"}) {
        const char* value = std::getenv(name.c_str());
        if (value && *value && !is_on_this_machine(address)) {
            return ". " + name + " is set, so gRPC goes through that proxy unless no_proxy names the server";
        }
    }
    return "";
}

}  // namespace

Connection::Connection(ClientOptions given) : options(with_environment(std::move(given))) {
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
    if (is_on_this_machine(options.address)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    const auto channel = grpc::CreateCustomChannel(options.address, credentials(options.ca_file), arguments);
    if (!channel->WaitForConnected(after(options.connect_timeout_s))) {
        throw Error(Status::unavailable,
                    "no Roadwave server answers at " + options.address +
                        ". Start one with `roadwave serve`, or check that both ends use TLS or neither" +
                        proxy_hint(options.address));
    }
    stub = v1::ChannelService::NewStub(channel);
}

std::unique_ptr<grpc::ClientContext> Connection::open_context() const {
    auto context = std::make_unique<grpc::ClientContext>();
    if (!options.token.empty()) context->AddMetadata("authorization", "Bearer " + options.token);
    return context;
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
    request.set_or_latest(query.or_latest);
    write_query(query, request);
    const auto context = timed_context();
    const auto reader = stub->GetLinkTable(context.get(), request);
    TableBuilder builder;
    for (v1::GetLinkTableResponse piece; reader->Read(&piece);) builder.add(piece);
    check(reader->Finish());
    return builder.finish();
}

}  // namespace roadwave
