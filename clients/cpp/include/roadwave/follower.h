// Follows a run one tick behind the server, and finishes packets from its tables.
#pragma once

#include <functional>
#include <map>

#include "roadwave/tick_source.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// Stands for a node in `Follower::packet`, where it spares a search by id.
enum class Radio : std::uint32_t {};

struct FollowerOptions {
    /// Longer links are left out: their type is `none` and their power minus infinity.
    double max_distance_m = std::numeric_limits<double>::infinity();
    /// Spares the server the links of nodes for which `add_radio` has not been called.
    bool radios_only = false;
    /// With `radios_only`, for a source that does not fetch ahead: asks for the radios, and not for all but the others.
    bool radios_by_name = false;
    /// Called with each tick as it is taken up.
    std::function<void(const Tick&)> on_tick;
};

/// Asks for a table ahead while packets are being sent, and for none in silence. For one thread at a time.
class Follower {
public:
    /// Waits for the first tick.
    explicit Follower(std::unique_ptr<TickSource> source, FollowerOptions options = {});

    /// `GetRxPower`'s answer. A later `t` moves on to its tick; an earlier one can reach back one tick.
    Packet rx_power(const std::string& tx, const std::string& rx, double t, std::optional<double> tx_power_dbm = {});

    /// Moves on to the tick that holds at `t_ns`, as far as the times of ticks are known. False past the scenario's end.
    bool advance_to(std::int64_t t_ns);
    /// For a clock that another party has moved to `t_ns`: waits for the first tick at or after it, which holds from then.
    void catch_up(std::int64_t t_ns);

    Radio add_radio(const std::string& id);
    /// The radio goes on answering for ticks that already have its links.
    void remove_radio(Radio radio);
    /// As `rx_power`, but it does not move on. Empty if either node is absent at that time.
    /// `frequency_hz` is as in a TableQuery. Of several in use, one has its tables fetched ahead.
    std::optional<Packet> packet(Radio tx, Radio rx, std::int64_t t_ns, std::optional<double> tx_power_dbm = {},
                                 double frequency_hz = 0);
    /// That packet's fading at each frequency, as a ratio of powers. All are 1 if either node is absent.
    void fade(Radio tx, Radio rx, std::int64_t t_ns, const std::vector<double>& frequencies_hz,
              std::vector<double>& ratios, double frequency_hz = 0);
    /// The table that `packet` reads at this time.
    const LinkTable& table(std::int64_t t_ns, double frequency_hz = 0);

    std::int64_t t_ns() const { return current_.t_ns; }
    std::optional<std::int64_t> next_t_ns() const { return next_t_ns_; }
    const std::map<std::string, Node>& nodes() const { return nodes_; }

private:
    /// One tick's links at one frequency.
    struct Links {
        std::int64_t t_ns = 0;
        double frequency_hz = 0;
        std::shared_ptr<const LinkTable> table;
        /// How many radios there were when the table was asked for. It may lack later ones.
        std::size_t radios_known = 0;
        /// By radio: an index into the table, or one of the marks in follower.cpp.
        std::vector<std::int64_t> indices;
    };

    struct Held {
        std::int64_t t_ns = 0, from_ns = 0;
        std::vector<Links> links;
    };

    struct Ends {
        const LinkTable& table;
        std::uint32_t tx, rx;
    };

    std::optional<Ends> find(Radio tx, Radio rx, std::int64_t t_ns, double frequency_hz);
    bool advance();
    TableQuery query(double frequency_hz) const;
    Held& held_at(std::int64_t t_ns);
    Links& links_at(std::int64_t t_ns, double frequency_hz);
    void fetch(Links& links);
    std::int64_t locate(Links& links, Radio radio);
    Radio radio_named(const std::string& id);

    std::unique_ptr<TickSource> source_;
    FollowerOptions options_;
    std::map<std::string, Node> nodes_;
    std::vector<std::string> radio_ids_;
    std::unordered_multimap<std::string, Radio> radios_;
    Held current_;
    std::optional<Held> previous_;
    std::optional<std::int64_t> next_t_ns_;
    std::size_t radios_at_request_ = 0;
    /// The first frequency that was used in this tick, and that of the table on its way.
    std::optional<double> used_hz_, requested_hz_;
    bool started_ = false, ended_ = false;
};

}  // namespace roadwave
#pragma GCC visibility pop
