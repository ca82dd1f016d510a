<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false" xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true">
<model id="network" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false"/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="X" compartment="volume" initialAmount="2.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="b" value="1.5" constant="true"/>
</listOfParameters>
<listOfRules>
<assignmentRule variable="R1_X_yield"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><floor/><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/exponential">exponential</csymbol><apply><ln/><apply><plus/><apply><divide/><cn>1.0</cn><ci>b</ci></apply><cn>1.0</cn></apply></apply></apply></apply></math></assignmentRule>
<assignmentRule variable="R2_X_yield"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/poisson">poisson</csymbol><ci>b</ci></apply></math></assignmentRule>
<assignmentRule variable="R3_X_yield"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/binomial">binomial</csymbol><cn>3.0</cn><cn>0.4</cn></apply></math></assignmentRule>
<assignmentRule variable="R4_X_yield"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/poisson">poisson</csymbol><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/gamma">gamma</csymbol><cn>3.0</cn><apply><divide/><ci>b</ci><cn>3.0</cn></apply></apply></apply></math></assignmentRule>
<assignmentRule variable="R5_X_yield"><math xmlns="http://www.w3.org/1998/Math/MathML"><piecewise><piece><cn>1.0</cn><apply><lt/><apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/uniform">uniform</csymbol><cn>0.0</cn><cn>1.0</cn></apply><cn>0.7</cn></apply></piece><otherwise><cn>3.0</cn></otherwise></piecewise></math></assignmentRule>
</listOfRules>
<listOfReactions>
<reaction id="R1" reversible="false" fast="false">
  <listOfProducts><speciesReference id="R1_X_yield" species="X" constant="false"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.3</cn></math></kineticLaw></reaction>
<reaction id="R2" reversible="false" fast="false">
  <listOfProducts><speciesReference id="R2_X_yield" species="X" constant="false"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.2</cn></math></kineticLaw></reaction>
<reaction id="R3" reversible="false" fast="false">
  <listOfProducts><speciesReference id="R3_X_yield" species="X" constant="false"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.2</cn></math></kineticLaw></reaction>
<reaction id="R4" reversible="false" fast="false">
  <listOfProducts><speciesReference id="R4_X_yield" species="X" constant="false"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.1</cn></math></kineticLaw></reaction>
<reaction id="R5" reversible="false" fast="false">
  <listOfProducts><speciesReference id="R5_X_yield" species="X" constant="false"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.2</cn></math></kineticLaw></reaction>
<reaction id="R6" reversible="false" fast="false">
  <listOfReactants><speciesReference species="X" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>X</ci></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="R1" groups:name="branching ratio 0.3"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="0.3"/></annotation></groups:member>
  <groups:member groups:idRef="R2" groups:name="branching ratio 0.2"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="0.2"/></annotation></groups:member>
  <groups:member groups:idRef="R3" groups:name="branching ratio 0.2"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="0.2"/></annotation></groups:member>
  <groups:member groups:idRef="R4" groups:name="branching ratio 0.1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="0.1"/></annotation></groups:member>
  <groups:member groups:idRef="R5" groups:name="branching ratio 0.2"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="0.2"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_X" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="R6" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
