#include "connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <fstream>
#include <regex>
#include <sstream>

#include "conversions.h"

namespace roadwave {
namespace {

std::chrono::system_clock::time_point deadline_after(double seconds) {
    return std::chrono::system_clock::now() + std::chrono::microseconds(std::llround(seconds * 1e6));
}

/// Fills in the token and the certificates from the environment, where the options have none.
ClientOptions with_environment_defaults(ClientOptions options) {
    const char* token = std::getenv("ROADWAVE_TOKEN");
    if (token && options.token.empty()) options.token = token;
    // A token that was read from a file often ends with a newline.
    options.token.erase(options.token.find_last_not_of(" \r\n") + 1);

    const char* ca_file = std::getenv("ROADWAVE_CA_FILE");
    const bool is_unix_socket = options.address.rfind("unix:", 0) == 0;
    if (ca_file && options.ca_file.empty() && !is_unix_socket) options.ca_file = ca_file;
    return options;
}

void check_options(const ClientOptions& options) {
    const auto is_printable = [](char character) { return character >= ' ' && character <= '~'; };
    if (!std::all_of(options.token.begin(), options.token.end(), is_printable)) {
        throw Error(Status::invalid_argument, "a token is one line of ASCII");
    }
    const auto is_valid_timeout = [](double timeout_s) { return timeout_s > 0 && timeout_s <= 1e8; };
    if (!is_valid_timeout(options.timeout_s) || !is_valid_timeout(options.connect_timeout_s)) {
        throw Error(Status::invalid_argument, "a timeout must be above 0 and at most 1e8 s");
    }
}

std::shared_ptr<grpc::ChannelCredentials> make_credentials(const std::string& ca_file) {
    if (ca_file.empty()) return grpc::InsecureChannelCredentials();
    grpc::SslCredentialsOptions tls;
    std::ifstream file(ca_file);
    std::getline(file, tls.pem_root_certs, '\0');  // This reads the whole file.
    if (!file) throw Error(Status::invalid_argument, "cannot read certificates from " + ca_file);
    return grpc::SslCredentials(tls);
}

bool is_on_this_machine(const std::string& address) {
    static const std::string scheme = R"(((dns|ipv4|ipv6):(//[^/]*/)?)?)";
    static const std::string local_host = R"((localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]))";
    static const std::string port = R"((:\d+)?)";
    static const std::string unix_socket = "unix.*:.*";
    static const std::regex local_address(scheme + local_host + port + "|" + unix_socket, std::regex::icase);
    return std::regex_match(address, local_address);
}

grpc::ChannelArguments make_channel_arguments(const std::string& address) {
    grpc::ChannelArguments arguments;
    arguments.SetMaxReceiveMessageSize(-1);  // There is no limit.
    // A simulator that starts together with its server should connect soon after the server is ready.
    arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
    arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
    // By default, gRPC uses the environment's HTTP proxy for every TCP address, even for an address on this machine.
    if (is_on_this_machine(address)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    return arguments;
}

/// Returns a sentence for the error message if a proxy may be the reason that the server does not answer.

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

Connection::Connection(ClientOptions given_options) : options(with_environment_defaults(std::move(given_options))) {
    check_options(options);
    const grpc::ChannelArguments arguments = make_channel_arguments(options.address);
    const auto channel = grpc::CreateCustomChannel(options.address, make_credentials(options.ca_file), arguments);
    if (!channel->WaitForConnected(deadline_after(options.connect_timeout_s))) {
        throw Error(Status::unavailable,
                    "no Roadwave server answers at " + options.address +
                        ". Start one with `roadwave serve`, or check that both ends use TLS or neither" +
                        proxy_hint(options.address));
    }
    stub = v1::ChannelService::NewStub(channel);
}

std::unique_ptr<grpc::ClientContext> Connection::context_without_deadline() const {
    auto context = std::make_unique<grpc::ClientContext>();
    if (!options.token.empty()) context->AddMetadata("authorization", "Bearer " + options.token);
    return context;
}

std::unique_ptr<grpc::ClientContext> Connection::context_with_deadline() const {
    auto context = context_without_deadline();
    context->set_deadline(deadline_after(options.timeout_s));
    return context;
}

void Connection::throw_if_failed(const grpc::Status& status) const {
    const auto code = static_cast<Status>(status.error_code());
    if (code == Status::deadline_exceeded) throw timeout_error();
    if (code == Status::unavailable || code == Status::cancelled) {
        throw Error(code, "the Roadwave server at " + options.address + " is lost: " + status.error_message());
    }
    if (!status.ok()) throw Error(code, status.error_message());
}

Error Connection::timeout_error() const {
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
    const auto context = context_with_deadline();
    const auto reader = stub->GetLinkTable(context.get(), request);
    TableBuilder builder;
    v1::GetLinkTableResponse piece;
    while (reader->Read(&piece)) builder.add_piece(piece);
    throw_if_failed(reader->Finish());
    return builder.finish();
}

}  // namespace roadwave
