#ifndef ROADWAVE_RECEIVER_SET_H
#define ROADWAVE_RECEIVER_SET_H

#include "roadwave-propagation-loss-model.h"

#include <map>

namespace ns3
{

/**
 * The receiving PHYs of one channel. This class is the core of sparse delivery: it finds the PHYs
 * at which a frame is strong enough to matter, from the sender's row of the link table. The cost of
 * a frame grows with the number of the sender's links, and an inactive node costs nothing.
 *
 * The opposite is full delivery: ns-3's own channels call the loss model once for every PHY.
 */
class RoadwaveReceiverSet
{
  public:
    virtual ~RoadwaveReceiverSet() = default;

  protected:
    /** Receivers are numbered from 0, in the order in which they are added. */
    using ReceiverId = uint32_t;

    /** A frame that is being sent. */
    struct Frame
    {
        Ptr<MobilityModel> sender;
        /** The transmit power to pass to the loss model. */
        double txPowerDbm;
        /** This offset is added to each receiver's minimum power, for this frame only. */
        double minPowerOffsetDb;
        /** Says whether full delivery would call the loss model for a receiver. */
        std::function<bool(ReceiverId)> isCandidate;
        /**
         * Whether the channel will itself call the loss model for the receivers that are found.
         * That call fires the Link trace, so this class must not fire it for them as well.
         */
        bool channelCallsLossModel;
    };

    /** A frame at one receiver. */
    struct Reception
    {
        ReceiverId receiver;
        double powerDbm; //!< the loss model's result, or NaN if the PHY has no mobility model
    };

    ReceiverId AddReceiver();
    void RemoveReceiver(ReceiverId receiver);
    void ClearReceivers();

    /**
     * @param channelLoss the first of the channel's chain of loss models
     * @return the receptions of the frame, sorted by receiver, and valid until the next call. The
     *         result is null if the channel must use full delivery.
     */
    const std::vector<Reception>* FindReceptions(Ptr<PropagationLossModel> channelLoss,
                                                 const Frame& frame);

    /** Tells the user, once, why this channel uses full delivery. */
    void WarnFullDelivery(const std::string& reason);

  private:
    /** The receivers that are on one node. */
    struct Group
    {
        Ptr<RoadwaveRadio> radio;
        std::vector<ReceiverId> receivers;
        bool isInActiveList{false}; //!< whether m_activeGroups has this group
    };

    /**
     * Finds a group from a radio's handle. It copies the group's size and first receiver, because
     * following the group's pointers for every link would miss the processor's cache.
     */
    struct Slot
    {
        const Group* group{nullptr};
        uint32_t receiverCount{0};
        ReceiverId firstReceiver{0};
    };

    /** A link from the present frame's sender to one receiver. */
    struct Link
    {
        ReceiverId receiver;
        uint32_t arrivalIndex; //!< the place of the link's packet in m_arrivals
    };

    virtual Ptr<MobilityModel> GetReceiverMobility(ReceiverId receiver) const = 0;
    /** @return the lowest power, at the output of the loss model, that matters to the receiver */
    virtual double GetMinPowerDbm(ReceiverId receiver) const = 0;

    // These methods keep the groups up to date.
    void GroupNewReceivers();
    void AddToGroup(ReceiverId receiver, Ptr<RoadwaveRadio> radio);
    void UpdateSlot(Group& group);
    void RefreshThresholds();

    // These methods are the steps of FindReceptions.
    bool CanHearNoSignalPower(const RoadwavePropagationLossModel& loss, const Frame& frame) const;
    void AddReceptionsOnOwnNode(const RoadwaveRadio& tx, const Frame& frame);
    bool HasCandidateOnOtherNode(const RoadwaveRadio& tx, const Frame& frame) const;
    void AddReceptionsOnOtherNodes(const RoadwavePropagationLossModel& loss,
                                   const RoadwaveRadio& tx,
                                   const Frame& frame);
    void ListLinks();
    void SelectLinks(const Frame& frame, bool isTraced);
    void TraceLinks(const RoadwavePropagationLossModel& loss, const RoadwaveRadio& tx);
    void WarnFadingMargin(double minMeanPowerDbm, double marginDb);
    void CheckPresence(double carrierHz);

    std::vector<Group*> m_groupByReceiver;        //!< null while the receiver has no group
    std::vector<Ptr<Node>> m_nodeByReceiver;      //!< null while the receiver has no group
    std::vector<ReceiverId> m_ungroupedReceivers; //!< the receivers whose nodes are not yet known
    std::map<const RoadwaveRadio*, Group> m_groupByRadio;
    std::vector<Slot> m_slotByHandle;
    /** The groups with active radios. An inactive group stays until the next RefreshThresholds. */
    std::vector<Group*> m_activeGroups;
    double m_minPowerDbm{0}; //!< the lowest GetMinPowerDbm of all active receivers
    Time m_nextRefresh;
    Time m_nextPresenceCheck;
    bool m_hasWarnedFullDelivery{false};
    bool m_hasWarnedFadingMargin{false};

    // These buffers hold the present frame's values. They are members so that they are reused.
    std::vector<roadwave::Arrival> m_arrivals;
    std::vector<Reception> m_receptions;
    std::vector<Link> m_links;
    std::vector<Link> m_linksToTrace;
    std::vector<uint32_t> m_arrivalIndexByReceiver;
};

} // namespace ns3

#endif
