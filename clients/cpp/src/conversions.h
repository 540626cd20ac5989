// Conversions between the protocol's messages and the library's types.
#pragma once

#include <cstring>

#include "roadwave/client.h"
#include "roadwave/v1/channel.pb.h"

namespace roadwave {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the wire's packed arrays are little-endian");

/// Appends the values of a packed array, which the protocol sends as raw bytes.
template <class T>
void append_packed(std::vector<T>& values, const std::string& bytes) {
    const std::size_t old_size = values.size();
    const std::size_t count = bytes.size() / sizeof(T);
    if (count == 0) return;
    values.resize(old_size + count);
    std::memcpy(static_cast<void*>(&values[old_size]), bytes.data(), count * sizeof(T));
}

/// Returns the values of a packed array.
template <class T>
std::vector<T> unpack(const std::string& bytes) {
    std::vector<T> values;
    append_packed(values, bytes);
    return values;
}

/// This is a template because AddStation and MoveStations have different messages with the same fields.
template <class Message>
void write_station(const Station& station, Message& message) {
    message.set_id(station.id);
    message.set_x(station.antenna_m.x);
    message.set_y(station.antenna_m.y);
    message.set_antenna_height_m(station.antenna_m.z);
    if (station.z_m) message.set_z_m(*station.z_m);
}

template <class Request>
void write_links(const std::vector<NodePair>& links, Request& request) {
    for (const NodePair& link : links) {
        request.add_tx(link.tx);
        request.add_rx(link.rx);
    }
}

/// This is a template because GetLinkTable and StreamTicks have different requests with the same fields.
template <class Request>
void write_query(const TableQuery& query, Request& request) {
    request.set_max_distance_m(query.max_distance_m);
    request.set_spreads(query.spreads);
    request.set_frequency_hz(query.frequency_hz);
    v1::LinkFilter& filter = *request.mutable_filter();
    if (query.nodes) filter.mutable_nodes()->mutable_ids()->Add(query.nodes->begin(), query.nodes->end());
    for (const std::string& id : query.except_nodes) filter.add_except_nodes(id);
    if (query.min_power_dbm) filter.set_min_power_dbm(*query.min_power_dbm);
    if (query.tx_power_dbm) filter.set_tx_power_dbm(*query.tx_power_dbm);
}

/// Throws if a list in the server's answer has the wrong length. `what` names the list's items.
void check_answer_size(const std::string& what, std::size_t size, std::size_t expected_size);

Node read_node(const v1::Node& message);
void write_node(const Node& node, v1::Node& message);
Packet read_packet(const v1::GetRxPowerResponse& message);
LinkPaths read_paths(const v1::LinkPaths& message, bool is_polarimetric);
v1::GetChannelMatricesRequest write_matrix_query(const MatrixQuery& query);
v1::OpenRunRequest write_run_request(const RunRequest& request);
RunDescription read_run(const v1::Run& message);
v1::GetInterferenceRequest write_interference(const InterferenceQuery& query);
Interference read_interference(const v1::GetInterferenceResponse& message);

/// Joins the pieces in which the server sends a link table.
class TableBuilder {
public:
    void add_piece(const v1::GetLinkTableResponse& piece);
    /// Returns whether the last piece has been added.
    bool is_complete() const { return is_complete_; }
    /// Returns the table, or throws if it is not complete.
    std::shared_ptr<const LinkTable> finish();

private:
    LinkTable::Header header_;
    LinkTable::Columns columns_;
    bool is_complete_ = false;
};

/// Joins the pieces in which the server sends channel matrices.
class MatrixBuilder {
public:
    void add_piece(const v1::GetChannelMatricesResponse& piece);
    /// Returns a matrix for each link, or throws if values are missing.
    std::vector<ChannelMatrix> finish(std::size_t link_count) const;

private:
    /// A matrix that has the counts of the first piece, and no values.
    std::optional<ChannelMatrix> shape_;
    std::vector<std::complex<double>> values_;
};

}  // namespace roadwave
