#ifndef ROADWAVE_LINK_CACHE_H
#define ROADWAVE_LINK_CACHE_H

#include "ns3/nstime.h"

#include <roadwave/follower.h>
#include <unordered_set>

namespace ns3
{

/**
 * Computes packets at the simulation's present time, from the cached link tables of a run.
 *
 * It wraps a roadwave::Follower. It converts ns-3's time to the scenario's time, advances to the
 * present tick before each query, and turns a failure into a fatal error. In all its methods, a
 * `carrierHz` of zero means the server's own frequency.
 */
class RoadwaveLinkCache
{
  public:
    /** Starts to take ticks from `source`, and waits for the first tick. */
    void Subscribe(std::unique_ptr<roadwave::TickSource> source, roadwave::FollowerOptions options);
    /** Closes the source, and forgets the callbacks. */
    void Unsubscribe();
    bool IsSubscribed() const;

    /** @param callback is called at the start of each Update. It may subscribe or upload a tick. */
    void SetBeforeUpdateCallback(std::function<void()> callback);

    /** @param callback is called when another tick has become current. It must not call Update. */
    void AddTickCallback(std::function<void()> callback);

    /** @param offsetNs the scenario's time minus the simulation's time */
    void SetClockOffsetNs(int64_t offsetNs);
    /** @return the present time, on the scenario's clock */
    int64_t GetScenarioTimeNs() const;
    /** @return the time of the current tick, on the scenario's clock */
    int64_t GetTickTimeNs() const;
    Time GetDelayToNextTick() const;
    /** @return the nodes of the current tick, by id. A relay's ticks have none. */
    const std::map<std::string, roadwave::Node>& GetNodes() const;

    /**
     * Advances to the tick of the present time.
     *
     * @return false if the scenario has ended
     */
    bool Update();
    /** Waits for the tick that the simulation has just uploaded. */
    void CatchUp();

    /**
     * From now on, the tables include the node with this id. This may be called before Subscribe.
     *
     * @return a new handle for the node
     */
    roadwave::Radio AddRadio(const std::string& id);
    void RemoveRadio(roadwave::Radio radio);
    bool HasRadio(const std::string& id) const;
    /** @return whether the radio's node is in the scene now */
    bool IsPresent(roadwave::Radio radio, double carrierHz);

    /** @return the frequency of the server's table for a carrier; zero after the scenario's end */
    double GetFrequency(double carrierHz = 0);

    /** @return a packet that is sent now, or nothing if either node is not in the scene */
    std::optional<roadwave::Packet> CalcRxPower(roadwave::Radio tx,
                                                roadwave::Radio rx,
                                                double txPowerDbm,
                                                double carrierHz);

    /**
     * Fills `ratios` with a packet's fading at each frequency, as a ratio of powers. After the
     * scenario's end, `ratios` is not changed.
     */
    void CalcFading(roadwave::Radio tx,
                    roadwave::Radio rx,
                    const std::vector<double>& frequenciesHz,
                    std::vector<double>& ratios,
                    double carrierHz);

    /** Lets the server leave out the links whose mean loss exceeds every `maxLossDb` so far. */
    void WidenCutOff(double maxLossDb);

    /** Fills `arrivals` with a packet at each radio whose mean loss is at most `maxLossDb`. */
    void Broadcast(roadwave::Radio tx,
                   double txPowerDbm,
                   double maxLossDb,
                   std::vector<roadwave::Arrival>& arrivals,
                   double carrierHz);

  private:
    void NotifyIfTickChanged();

    std::optional<roadwave::Follower> m_follower; //!< unset until Subscribe
    std::function<void()> m_beforeUpdate;
    std::vector<std::function<void()>> m_tickCallbacks;
    std::optional<int64_t> m_notifiedTickNs; //!< the last tick for which the callbacks were called
    int64_t m_clockOffsetNs{0};
    std::vector<std::string> m_idByRadio;       //!< the id is empty once the radio is removed
    std::unordered_set<std::string> m_radioIds; //!< of the radios that have not been removed
};

} // namespace ns3

#endif
