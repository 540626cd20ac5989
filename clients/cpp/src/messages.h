// Between the wire's messages and the library's values.
#pragma once

#include <cstring>

#include "roadwave/link_table.h"
#include "roadwave/v1/channel.pb.h"

namespace roadwave {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the wire's packed arrays are little-endian");

template <class T>
void append_packed(std::vector<T>& values, const std::string& bytes) {
    const std::size_t before = values.size(), count = bytes.size() / sizeof(T);
    values.resize(before + count);
    if (count) std::memcpy(static_cast<void*>(&values[before]), bytes.data(), count * sizeof(T));
}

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

Node read_node(const v1::Node& message);
void write_node(const Node& node, v1::Node& message);
v1::GetInterferenceRequest write_interference(const InterferenceQuery& query);
Interference read_interference(const v1::GetInterferenceResponse& message);

/// Joins the pieces of a table.
class TableBuilder {
public:
    void add(const v1::GetLinkTableResponse& piece);
    bool complete() const { return complete_; }
    std::shared_ptr<const LinkTable> finish();

private:
    LinkTable::Header header_;
    LinkTable::Columns columns_;
    bool complete_ = false;
};

}  // namespace roadwave
