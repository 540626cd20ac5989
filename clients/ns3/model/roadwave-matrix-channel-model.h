#ifndef ROADWAVE_MATRIX_CHANNEL_MODEL_H
#define ROADWAVE_MATRIX_CHANNEL_MODEL_H

#include "roadwave-channel-matrix.h"
#include "roadwave-radio.h"
#include "roadwave-three-gpp-headers.h"

#include "ns3/traced-callback.h"

namespace ns3
{

/**
 * Gives ThreeGppSpectrumPropagationLossModel channel matrices that are built from Roadwave's paths
 * and ns-3's own antenna arrays. RoadwaveHelper::InstallMatrixChannel installs this model.
 *
 * As in ns-3's 3GPP model, a matrix is relative to the link's mean gain, which the channel's scalar
 * loss model applies. ns-3 then adds the phases of the delays and of the Doppler shifts.
 *
 * The base class is ThreeGppChannelModel because 5G-LENA casts to that class. Of the inherited
 * attributes, only Frequency applies.
 */
class RoadwaveMatrixChannelModel : public ThreeGppChannelModel
{
  public:
    static TypeId GetTypeId();

    /** To keep the matrix, copy it. It is emptied after its link has been idle for a second. */
    Ptr<const ChannelMatrix> GetChannel(Ptr<const MobilityModel> aMob,
                                        Ptr<const MobilityModel> bMob,
                                        Ptr<const PhasedArrayModel> aAntenna,
                                        Ptr<const PhasedArrayModel> bAntenna) override;

    /** @return the delays and angles of the link's latest matrix, or null if there is none */
    Ptr<const ChannelParams> GetParams(Ptr<const MobilityModel> aMob,
                                       Ptr<const MobilityModel> bMob) const override;

    /** The signature of the trace source PathsRequest. */
    using PathsRequestTracedCallback = void (*)(uint32_t linkCount);

    void DoDispose() override;

  private:
    /** Says for which vehicles and which tick a link's paths hold. */
    struct Epoch
    {
        roadwave::Radio first;
        roadwave::Radio second;
        int64_t tickNs;

        bool operator==(const Epoch& other) const;
    };

    /** The matrix between one array of the link's first node and one array of its second node. */
    struct CachedMatrix
    {
        Ptr<ChannelMatrix> matrix;
        std::pair<RoadwaveArrayFingerprint, RoadwaveArrayFingerprint> fingerprints;
        bool hasPresentPaths{false};
    };

    /** A pair of nodes. Its paths and matrices lead from the first node to the second. */
    struct Link
    {
        Ptr<RoadwaveRadio> first;
        Ptr<RoadwaveRadio> second;
        std::optional<Epoch> epoch; //!< unset while the nodes have no link
        /** The gains are relative to the mean gain, and have their phases of the time 0. */
        RoadwavePaths paths;
        std::map<uint64_t, CachedMatrix> matrices; //!< by the key of the two arrays
        /**
         * By the id of the receiving array. ns-3 caches the delays' phases in such a record, and
         * would reuse the phases for a receiver that has the same number of bands elsewhere.
         */
        std::map<uint32_t, Ptr<ChannelParams>> params;
        Ptr<ChannelParams> latestParams;
        Time lastUse;
    };

    Link& GetOrCreateLink(Ptr<const MobilityModel> aMob, Ptr<const MobilityModel> bMob);
    /** Frees the links that have not been used for a while. */
    void RemoveIdleLinks();

    /** @return the link's present epoch, or nothing if its nodes have no link now */
    std::optional<Epoch> FindEpoch(const Link& link) const;
    void UpdatePaths(Link& link);
    /** @return the other links that will probably be used in this tick, if it is a new tick */
    std::vector<Link*> FindLinksToPrefetch(const Link& link, int64_t tickNs);
    /** Makes one call to the server. */
    void FetchPaths(const std::vector<Link*>& links, int64_t tickNs);
    static void SetPaths(Link& link, RoadwavePaths paths);

    Ptr<const ChannelMatrix> GetMatrix(Link& link,
                                       const PhasedArrayModel& firstArray,
                                       const PhasedArrayModel& secondArray);
    void SelectParams(Link& link, const PhasedArrayModel& receivingArray) const;
    void WarnIfGainsMultiply(const Link& link,
                             const PhasedArrayModel& firstArray,
                             const PhasedArrayModel& secondArray);

    uint32_t m_maxPaths;
    TracedCallback<uint32_t> m_requestTrace;
    std::map<uint64_t, Link> m_links;      //!< by the key of the two nodes
    std::optional<int64_t> m_lastTickNs;   //!< the tick of the latest call to the server
    Time m_lastTickFirstUse;               //!< the time of the first call in that tick
    Time m_nextRemoval;                    //!< of idle links
    Time m_lastGeneratedTime{TimeStep(0)}; //!< of the latest matrix
    bool m_hasWarnedOfGains{false};
};

} // namespace ns3

#endif
