#include "roadwave/client.h"

#include <iostream>

#include "connection.h"
#include "conversions.h"
#include "tick_stream.h"

namespace roadwave {

using Stub = v1::ChannelService::Stub;

Client::Client(const ClientOptions& options) : connection_(std::make_shared<const Connection>(options)) {}

Client Client::open_run(const RunRequest& request) const {
    const auto context = connection_->context_with_deadline();
    v1::OpenRunResponse response;
    connection_->throw_if_failed(connection_->stub->OpenRun(context.get(), write_run_request(request), &response));
    for (const std::string& warning : response.run().warnings()) std::cerr << "Roadwave: " << warning << '\n';
    ClientOptions options = connection_->options;
    options.run = response.run().id();
    return Client(options);
}

void Client::close_run() const { connection_->call(&Stub::CloseRun, v1::CloseRunRequest()); }

const std::string& Client::run() const { return connection_->options.run; }

RunDescription Client::describe_run() const {
    return read_run(connection_->call(&Stub::GetRun, v1::GetRunRequest()).run());
}

std::vector<std::string> Client::list_runs() const {
    const auto context = connection_->context_with_deadline();
    v1::ListRunsResponse response;
    connection_->throw_if_failed(connection_->stub->ListRuns(context.get(), v1::ListRunsRequest(), &response));
    std::vector<std::string> names;
    for (const v1::Run& run : response.runs()) names.push_back(run.id());
    return names;
}

Packet Client::rx_power(const std::string& tx, const std::string& rx, double t, std::optional<double> tx_power_dbm,
                        double frequency_hz) const {
    v1::GetRxPowerRequest request;
    request.set_frequency_hz(frequency_hz);
    request.set_tx(tx);
    request.set_rx(rx);
    request.set_t(t);
    if (tx_power_dbm) request.set_tx_power_dbm(*tx_power_dbm);
    return read_packet(connection_->call(&Stub::GetRxPower, std::move(request)));
}

Interference Client::interference(const InterferenceQuery& query) const {
    return read_interference(connection_->call(&Stub::GetInterference, write_interference(query)));
}

std::vector<Node> Client::nodes(double t) const {
    v1::GetNodesRequest request;
    request.set_t(t);
    const auto response = connection_->call(&Stub::GetNodes, std::move(request));
    std::vector<Node> nodes;
    for (const v1::Node& message : response.nodes()) nodes.push_back(read_node(message));
    return nodes;
}

std::shared_ptr<const LinkTable> Client::link_table(double t, const TableQuery& query) const {
    return connection_->link_table(t, query);
}

std::vector<LinkPaths> Client::paths(const std::vector<NodePair>& links, double t, const PathQuery& query) const {
    v1::GetPathsRequest request;
    write_links(links, request);
    request.set_t(t);
    request.set_polarimetric(query.polarimetric);
    request.set_frequency_hz(query.frequency_hz);
    const auto response = connection_->call(&Stub::GetPaths, std::move(request));
    check_answer_size("links", response.links_size(), links.size());
    std::vector<LinkPaths> answers;
    for (const v1::LinkPaths& message : response.links()) answers.push_back(read_paths(message, query.polarimetric));
    return answers;
}

std::vector<ChannelMatrix> Client::channel_matrices(const std::vector<NodePair>& links, double t,
                                                    const MatrixQuery& query) const {
    v1::GetChannelMatricesRequest request = write_matrix_query(query);
    write_links(links, request);
    request.set_t(t);
    request.set_run(run());
    const auto context = connection_->context_with_deadline();
    const auto pieces = connection_->stub->GetChannelMatrices(context.get(), request);
    MatrixBuilder builder;
    for (v1::GetChannelMatricesResponse piece; pieces->Read(&piece);) builder.add_piece(piece);
    connection_->throw_if_failed(pieces->Finish());
    return builder.finish(links.size());
}

ChannelMatrix Client::channel_matrix(const std::string& tx, const std::string& rx, double t,
                                     const MatrixQuery& query) const {
    return std::move(channel_matrices({NodePair{tx, rx}}, t, query).front());
}

void Client::push_tick(double t, const std::vector<Node>& nodes) const { push_tick(t, nodes, {}); }

void Client::push_tick(double t, const std::vector<Node>& nodes, const std::map<std::string, NodeRole>& roles) const {
    v1::PushTickRequest request;
    request.set_t(t);
    std::map<std::string, NodeRole> unused_roles = roles;
    for (const Node& node : nodes) {
        v1::Node& message = *request.add_nodes();
        write_node(node, message);
        if (unused_roles.erase(node.id)) message.set_role(static_cast<v1::NodeRole>(roles.at(node.id)));
    }
    if (!unused_roles.empty()) {
        const std::string& id = unused_roles.begin()->first;
        throw Error(Status::invalid_argument, "a role is given for '" + id + "', which is not among the pushed nodes");
    }
    connection_->call(&Stub::PushTick, std::move(request));
}

void Client::add_station(const std::string& id, const Point& antenna_m) const {
    add_station(id, antenna_m, std::nullopt);
}

void Client::add_station(const std::string& id, const Point& antenna_m, std::optional<double> z_m) const {
    add_station(id, antenna_m, z_m, NodeRole::unspecified);
}

void Client::add_station(const std::string& id, const Point& antenna_m, std::optional<double> z_m,
                         NodeRole role) const {
    v1::AddStationRequest request;
    write_station({id, antenna_m, z_m}, request);
    request.set_role(static_cast<v1::NodeRole>(role));
    connection_->call(&Stub::AddStation, std::move(request));
}

void Client::move_stations(const std::vector<Station>& stations) const {
    v1::MoveStationsRequest request;
    for (const Station& station : stations) write_station(station, *request.add_stations());
    connection_->call(&Stub::MoveStations, std::move(request));
}

std::unique_ptr<TickSource> Client::ticks(std::optional<double> begin_t) const {
    return open_tick_stream(connection_, begin_t);
}

}  // namespace roadwave
