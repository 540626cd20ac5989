<!-- The map of roadwave-nr-beams.cc: one long building, whose southern wall is at y = 20 m. -->
<additional>
    <poly id="hall" type="building" fill="1" shape="-20,20 60,20 60,35 -20,35 -20,20">
        <param key="height" value="15"/>
    </poly>
</additional>
