// The ticks of a run on the TraCI relay, for a simulator that is not told when its TraCI client steps SUMO.
#pragma once

#include <functional>

#include "roadwave/client.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// Asks the server for the tick of the present time. If the TraCI client has not yet reached that time, the answer is
/// the latest tick. This source never makes the TraCI client wait. Its ticks list no nodes, so its Follower needs the
/// option `radios_by_name`.
class RelayedTicks : public TickSource {
public:
    /// `now_ns` returns the present time on SUMO's clock.
    RelayedTicks(Client client, std::function<std::int64_t()> now_ns);

    /// Returns SUMO's time minus the time of a simulator whose clock is at `now_ns`. The offset is the scenario's
    /// begin. If SUMO is more than one step further ahead, as after a warm-up, its lead is added in whole steps.
    static std::int64_t offset_ns(const Client& client, std::int64_t now_ns);

    void request(const std::optional<TableQuery>& query) override { query_ = query; }
    std::optional<Tick> take() override;
    std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) override;

private:
    const Client client_;
    const std::function<std::int64_t()> now_ns_;
    std::optional<TableQuery> query_;
};

/// Says where to ask for the links of a relay on this machine.
struct Relay {
    /// The address of the gRPC server.
    std::string address;
    /// The name of the TraCI client's run.
    std::string run;
};

/// Returns the relays (`roadwave-sumo` or `roadwave serve`) to which this process has a TraCI connection.
std::vector<Relay> find_relays();

}  // namespace roadwave
#pragma GCC visibility pop
