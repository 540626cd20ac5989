#ifndef ROADWAVE_AUDIENCE_H
#define ROADWAVE_AUDIENCE_H

#include "roadwave-propagation-loss-model.h"

#include <map>

namespace ns3
{

/**
 * The PHYs that listen on one channel, and which of them a frame reaches. A frame costs as much as
 * its sender has links in the table, and a retired node costs nothing.
 */
class RoadwaveAudience
{
  public:
    virtual ~RoadwaveAudience() = default;

  protected:
    /** Listeners are numbered as they are added. */
    using Listener = uint32_t;

    struct Frame
    {
        Ptr<MobilityModel> sender;
        double txPowerDbm; //!< as the loss model is to be given it
        double offsetDb;   //!< added to each listener's threshold
        /** Whether the plain channel would ask the loss model about this listener. */
        std::function<bool(Listener)> isFor;
        /** Whether the channel goes on to ask about those reached, and so traces them itself. */
        bool isAskedAgain;
    };

    struct Reception
    {
        Listener listener;
        double powerDbm; //!< NaN for a PHY without a mobility model
    };

    Listener AddListener();
    void RemoveListener(Listener listener);
    void ClearListeners();

    /**
     * @param loss the channel's
     * @return those whom the frame reaches, in the order of their numbers, until the next call.
     *         Null if only the plain channel can tell.
     */
    const std::vector<Reception>* Reach(Ptr<PropagationLossModel> loss, const Frame& frame);

    /** Says once why this channel hands every frame to every PHY. */
    void NoteThatItIsPlain(const std::string& reason);

  private:
    /** The listeners of one node. */
    struct Group
    {
        Ptr<RoadwaveRadio> radio;
        std::vector<Listener> listeners;
        bool isListed{false};
    };

    /** Repeats the front of a group, since chasing its pointers for every link misses the cache. */
    struct Seat
    {
        const Group* group{nullptr};
        uint32_t listeners{0};
        Listener first{0};
    };

    /** A link of the present frame, to one listener. */
    struct Link
    {
        Listener listener;
        uint32_t arrival;
    };

    virtual Ptr<MobilityModel> GetMobilityOf(Listener listener) const = 0;
    /** @return the least power from the loss model that matters to it */
    virtual double GetThresholdDbm(Listener listener) const = 0;

    void PlaceNewcomers();
    void NoteBinding(Group& group);
    void Survey();
    bool HasOtherThan(const RoadwaveRadio& tx, const Frame& frame) const;
    void ReachOthers(const RoadwavePropagationLossModel& loss,
                     const RoadwaveRadio& tx,
                     const Frame& frame);
    void ListLinks();
    void TraceLinks(const RoadwavePropagationLossModel& loss, const RoadwaveRadio& tx);
    void DoubtMargin(double floorDbm, double marginDb);
    void CallRoll(double carrierHz);

    std::vector<Group*> m_groupOf;     //!< by listener, and null until it is placed
    std::vector<Ptr<Node>> m_nodeOf;   //!< the same
    std::vector<Listener> m_newcomers; //!< those whose nodes are not yet known
    std::map<const RoadwaveRadio*, Group> m_groups;
    std::vector<Seat> m_seats;    //!< by the radio's number
    std::vector<Group*> m_listed; //!< those that are bound, or were at the last survey
    double m_lowestThresholdDbm{0};
    Time m_nextSurvey;
    Time m_nextRollCall;
    bool m_hasSaidItIsPlain{false};
    bool m_hasDoubtedMargin{false};

    std::vector<roadwave::Arrival> m_arrivals;
    std::vector<Reception> m_receptions;
    std::vector<Link> m_links;
    std::vector<Link> m_toTrace;
    std::vector<uint32_t> m_arrivalOf; //!< by listener
};

} // namespace ns3

#endif
