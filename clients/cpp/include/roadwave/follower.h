// Follows a run one tick behind the server, and finishes packets from its tables.
#pragma once

#include <functional>
#include <map>

#include "roadwave/tick_source.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// Stands for a node in `Follower::packet`, where it spares a search by id.
enum class Radio : std::uint32_t {};

/// How far under a receiver's sensitivity the plugins put the floor, for shadowing and fading. docs/ns3.md gives the odds.
inline constexpr double usual_fading_margin_db = 25;

/// A packet at one of its receivers.
struct Arrival {
    Radio rx;
    Packet packet;
};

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
    /// The table that is held for this time. After `lower_floor`, it may lack the links under the floor.
    const LinkTable& table(std::int64_t t_ns, double frequency_hz = 0);
    bool is_present(Radio radio, std::int64_t t_ns, double frequency_hz = 0);

    /// From now on, tables are asked for without the links whose mean gain is under the lowest floor yet given. No answer
    /// changes: a call that needs such a link fetches the whole table. Minus infinity asks for that, for a tick or two.
    void lower_floor(double min_gain_db);
    /// As `packet`, but a link whose mean gain is under `min_gain_db` has the type `none`. It lowers the floor.
    std::optional<Packet> packet_above(double min_gain_db, Radio tx, Radio rx, std::int64_t t_ns,
                                       std::optional<double> tx_power_dbm = {}, double frequency_hz = 0);
    /// That packet at every radio to which its mean gain is at least `min_gain_db`, in no set order, and at a cost that
    /// grows with those alone. It lowers the floor. If an id has several radios, one stands for them. False if `tx` is absent.
    bool broadcast(double min_gain_db, Radio tx, std::int64_t t_ns, std::vector<Arrival>& arrivals,
                   std::optional<double> tx_power_dbm = {}, double frequency_hz = 0);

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
        /// The floor that it was asked for with.
        double min_gain_db = 0;
        /// By radio: an index into the table, or one of the marks in follower.cpp.
        std::vector<std::int64_t> indices = {};
        /// By index into the table, as they were after `radio_changes` of them.
        std::vector<std::optional<Radio>> radios = {};
        std::size_t radio_changes = 0;
    };

    struct Held {
        std::int64_t t_ns = 0, from_ns = 0;
        std::vector<Links> links;
    };

    struct Ends {
        Links& links;
        std::uint32_t tx, rx;
    };

    std::optional<Ends> find(Links& links, Radio tx, Radio rx);
    std::optional<Ends> find_whatever_the_floor(Radio tx, Radio rx, std::int64_t t_ns, double frequency_hz);
    bool advance();
    double floor_db() const;
    TableQuery query(double frequency_hz, double min_gain_db) const;
    Held& held_at(std::int64_t t_ns);
    Links& links_at(std::int64_t t_ns, double frequency_hz);
    Links& links_above(double min_gain_db, std::int64_t t_ns, double frequency_hz);
    void fetch(Links& links);
    void list_radios(Links& links);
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
    std::size_t radio_changes_ = 0;
    std::optional<double> floor_db_;
    /// Whether a link under the floor was needed in this tick.
    bool needs_whole_ = false;
    double requested_floor_db_ = 0;
};

}  // namespace roadwave
#pragma GCC visibility pop
