#include "roadwave/relayed_ticks.h"

namespace roadwave {
namespace {

constexpr double end_of_time_s = 3.9e9;

std::shared_ptr<const LinkTable> latest_table(const Client& client, double t, std::optional<TableQuery> query) {
    if (!query) query.emplace().nodes.emplace();
    query->or_latest = true;
    auto table = client.link_table(t, *query);
    if (table->header().step_ns <= 0) throw Error(Status::failed_precondition, "the server is too old to follow its relay");
    return table;
}

}  // namespace

RelayedTicks::RelayedTicks(Client client, std::function<std::int64_t()> now_ns)
    : client_(std::move(client)), now_ns_(std::move(now_ns)) {}

std::int64_t RelayedTicks::offset_ns(const Client& client, std::int64_t now_ns) {
    const LinkTable::Header latest = latest_table(client, end_of_time_s, {})->header();
    const std::int64_t lead_ns = latest.t_ns - latest.begin_t_ns - now_ns, step_ns = latest.step_ns;
    return latest.begin_t_ns + (lead_ns > step_ns ? (lead_ns + step_ns - 1) / step_ns * step_ns : 0);
}

std::optional<Tick> RelayedTicks::take() {
    const std::int64_t now_ns = now_ns_();
    const auto table = latest_table(client_, to_s(now_ns), query_);
    const LinkTable::Header& header = table->header();
    // The client stops only at SUMO's steps. If one is due at this very moment, it may yet come.
    const std::int64_t late_ns = now_ns - header.t_ns, into_step_ns = late_ns % header.step_ns;
    const std::int64_t wait_ns = late_ns > 0 && into_step_ns == 0 ? 1 : header.step_ns - into_step_ns;
    Tick tick;
    tick.t_ns = header.t_ns;
    tick.next_t_ns = header.next_t_ns.value_or(now_ns + wait_ns);
    if (query_) tick.table = table;
    return tick;
}

std::shared_ptr<const LinkTable> RelayedTicks::table(std::int64_t t_ns, const TableQuery& query) {
    return client_.link_table(to_s(t_ns), query);
}

}  // namespace roadwave
