#include "roadwave/relayed_ticks.h"

namespace roadwave {
namespace {

/// This time is later than any tick, and the server's clock can still hold it.
constexpr double far_future_s = 3.9e9;

/// Returns a query for a table that has only a header.
TableQuery query_for_no_nodes() {
    TableQuery query;
    query.nodes = std::vector<std::string>();
    return query;
}

/// Returns the table at time `t`, or the latest table if the TraCI client has not yet reached that time.
std::shared_ptr<const LinkTable> fetch_table_or_latest(const Client& client, double t, TableQuery query) {
    query.or_latest = true;
    auto table = client.link_table(t, query);
    if (table->header().step_ns <= 0) {
        throw Error(Status::failed_precondition, "the server is too old to follow its relay");
    }
    return table;
}

/// Returns the earliest time at which the TraCI client may have made a newer tick. It stops only at SUMO's steps.
std::int64_t earliest_next_tick_ns(const LinkTable::Header& header, std::int64_t now_ns) {
    const std::int64_t since_tick_ns = now_ns - header.t_ns;
    const std::int64_t since_step_ns = since_tick_ns % header.step_ns;
    // If a step is due at this very time, the TraCI client may still take it, in a later event of the same time.
    const bool step_is_due_now = since_tick_ns > 0 && since_step_ns == 0;
    if (step_is_due_now) return now_ns + 1;
    return now_ns + (header.step_ns - since_step_ns);
}

}  // namespace

RelayedTicks::RelayedTicks(Client client, std::function<std::int64_t()> now_ns)
    : client_(std::move(client)), now_ns_(std::move(now_ns)) {}

std::int64_t RelayedTicks::offset_ns(const Client& client, std::int64_t now_ns) {
    const LinkTable::Header latest = fetch_table_or_latest(client, far_future_s, query_for_no_nodes())->header();
    const std::int64_t lead_ns = latest.t_ns - latest.begin_t_ns - now_ns;
    if (lead_ns <= latest.step_ns) return latest.begin_t_ns;
    const std::int64_t lead_steps = (lead_ns + latest.step_ns - 1) / latest.step_ns;  // Rounded up.
    return latest.begin_t_ns + lead_steps * latest.step_ns;
}

std::optional<Tick> RelayedTicks::take() {
    const std::int64_t now_ns = now_ns_();
    const auto table = fetch_table_or_latest(client_, to_s(now_ns), query_.value_or(query_for_no_nodes()));
    const LinkTable::Header& header = table->header();
    Tick tick;
    tick.t_ns = header.t_ns;
    tick.next_t_ns = header.next_t_ns.value_or(earliest_next_tick_ns(header, now_ns));
    if (query_) tick.table = table;
    return tick;
}

std::shared_ptr<const LinkTable> RelayedTicks::table(std::int64_t t_ns, const TableQuery& query) {
    return client_.link_table(to_s(t_ns), query);
}

}  // namespace roadwave
